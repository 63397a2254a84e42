//! Finds a request's resource, under every interpretation of its path.

use std::borrow::Cow;
use std::rc::Rc;

use super::host_resources::Owner;
use super::public_paths::Opening;
use super::templates::Match;
use super::virtual_hosts::VirtualHosts;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::path::{Interpretations, PatternForm};
use crate::policy::{Basis, HostResources, LocalEndpoint, Mode, Permit, PublicPath, Target};

pub struct Policy {
    pub virtual_hosts: VirtualHosts,
    pub public_paths: Vec<PublicPath>,
    pub allows_unmatched: bool,
    /// Some resource is in `enforce` mode.
    pub enforces: bool,
}

pub enum Located {
    /// It belongs to no resource, and may pass.
    Outside(Permit),
    Inside(Target),
    Endpoint(Target, LocalEndpoint),
}

impl Policy {
    pub fn public_host(&self, host: &[u8]) -> Option<Permit> {
        self.virtual_hosts.public_hosts.contains(host).then_some(Permit(Basis::PublicHost))
    }

    /// A refusal that no one resource is behind is only reported if nothing in the config refuses at all.
    pub fn dry_run(&self) -> Option<Permit> {
        let VirtualHosts { guarded, templates, .. } = &self.virtual_hosts;
        let refuses = guarded.refuses || templates.iter().any(|template| template.resource.mode != Mode::Report);
        (self.allows_unmatched && !refuses).then_some(Permit(Basis::Unchecked))
    }

    pub fn locate(&self, host: HostResources<'_>, head: &RequestHead) -> Result<Located, Cause> {
        let located = self.by_prefix(host, head);
        let Some((endpoint, resource)) = host.endpoint_at(head.target().0) else { return located };
        // The endpoint's own rule stands in for the resource's requirement. A route rule that matches still holds.
        let mut target = Target::new(Rc::clone(&resource));
        if let Ok(Located::Inside(found)) = located
            && (&found.resource.place, &found.resource.values) == (&resource.place, &resource.values)
        {
            target.routes = found.routes;
        }
        endpoint.rule(&resource).into_iter().for_each(|rule| target.routes.add(rule));
        Ok(Located::Endpoint(target, endpoint))
    }

    fn by_prefix(&self, host: HostResources<'_>, head: &RequestHead) -> Result<Located, Cause> {
        let mut written = Cow::Borrowed(head.target().0);
        let interpretations = Interpretations::of(head.target().0)?;
        let overriding = head.overriding_method().map_err(|_| Cause::TwoMethods)?;
        let methods = [Some(head.method()), overriding.as_deref()];
        let (owner, basis) = self.owner(host, &interpretations, head)?;
        let mut target = match owner {
            None => return Ok(Located::Outside(Permit(basis))),
            Some(Owner::Listed(resource)) => Target::new(Rc::clone(resource)),
            Some(Owner::Template(found)) => {
                written = found.shape.with_values_in_lower_case(head.target().0);
                Target::new(found.resource().ok_or(Cause::VariableMisfit)?)
            }
        };
        let interpretations =
            if let Cow::Owned(path) = &written { Interpretations::of(path)? } else { interpretations };
        for (form, path) in interpretations.iter() {
            let opening = Opening::of(&self.public_paths, (form, path), head);
            for method in methods.into_iter().flatten() {
                if basis == Basis::Token || host.owner(form, path).is_some() {
                    target.add_interpretation((method, head), (form, path), &written, opening);
                }
            }
        }
        // Between an interpretation that is outside and one that is public lie others that are neither.
        target.waived &= basis != Basis::Unmatched;
        target.takes_no_body |= basis == Basis::PublicWithoutBody;
        target.is_partly_outside = basis != Basis::Token;
        Ok(Located::Inside(target))
    }

    /// With the basis on which the interpretations that have no owner may pass; `Token` if there are none.
    fn owner<'a>(
        &self,
        host: HostResources<'a>,
        interpretations: &Interpretations<'_>,
        head: &RequestHead,
    ) -> Result<(Option<Owner<'a>>, Basis), Cause> {
        let (mut found, mut basis, mut has_misfit) = (None::<Owner<'a>>, Basis::Token, false);
        for (form, path) in interpretations.iter() {
            let Some(owner) = host.owner(form, path).filter(|owner| !self.is_listed_as_public(owner, form, path))
            else {
                let own = self.basis_outside(host, (form, path), head)?;
                basis = match (basis, own) {
                    (Basis::Unmatched, _) | (Basis::PublicWithoutBody, Basis::Public) => basis,
                    _ => own,
                };
                continue;
            };
            match (&owner, &found) {
                (Owner::Template(Match { fit: None, .. }), _) => has_misfit = true,
                // Normalizing may have changed its value, in a way that the backend does not.
                (Owner::Template(_), None) if form != PatternForm::Written => has_misfit = true,
                (_, Some(earlier)) if *earlier != owner => return Err(Cause::TwoResources),
                (_, Some(_)) => {}
                (_, None) => found = Some(owner),
            }
        }
        if has_misfit { Err(Cause::VariableMisfit) } else { Ok((found, basis)) }
    }

    /// The basis on which an interpretation that has no owner may pass.
    fn basis_outside(
        &self,
        host: HostResources<'_>,
        (form, path): (PatternForm, &[u8]),
        head: &RequestHead,
    ) -> Result<Basis, Cause> {
        let is_known_host = host.listed.is_some() || host.templates.know_host();
        let is_guarded_elsewhere =
            || self.virtual_hosts.guarded.covering(form, path).is_some() || host.templates.guard(form, path);
        if !is_known_host && is_guarded_elsewhere() {
            return Err(Cause::UnknownHost);
        }
        // The hosts may share one server, so another's `Host` must not make a guarded path an unmatched one.
        let passes_unmatched = || self.allows_unmatched && !(self.enforces && is_guarded_elsewhere());
        match Opening::of(&self.public_paths, (form, path), head) {
            Opening::Whole => Ok(Basis::Public),
            Opening::WithoutBody if passes_unmatched() => Ok(Basis::Public),
            Opening::WithoutBody => Ok(Basis::PublicWithoutBody),
            _ if passes_unmatched() => Ok(Basis::Unmatched),
            Opening::Closed => Err(Cause::PublicPath),
            Opening::Unlisted => Err(Cause::Unmatched),
        }
    }

    /// As `/robots.txt` beside `/{tenant}`. A `*` does not do: a backend may read a misfit there as some value.
    fn is_listed_as_public(&self, owner: &Owner<'_>, form: PatternForm, path: &[u8]) -> bool {
        let Owner::Template(found @ Match { fit: None, host_fits: true, .. }) = owner else { return false };
        self.public_paths.iter().any(|PublicPath { path: pattern, .. }| {
            let parts = pattern.written.as_bytes().split(|&byte| byte == b'/');
            parts.take_while(|part| !part.contains(&b'*')).count() >= found.parts_to_outrank()
                && pattern.matches(form, path)
        })
    }
}
