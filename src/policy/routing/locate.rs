//! Finds a request's resource and route rules, under every interpretation of its path.

use std::borrow::Cow;
use std::rc::Rc;

use super::host_resources::{HostResources, PathOwner};
use super::local_endpoint::LocalEndpoint;
use super::public_paths::{Opening, PublicPath};
use super::virtual_hosts::VirtualHosts;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::path::{Interpretations, PatternForm};
use crate::policy::permit::{Basis, Permit};
use crate::policy::resource::Resource;
use crate::policy::target::{Reading, Target};

/// All of a config's resources by host and path, and what becomes of a request that is for none of them.
pub struct Policy {
    pub virtual_hosts: VirtualHosts,
    pub public_paths: Vec<PublicPath>,
    /// Whether `unmatched` is `allow`.
    pub allows_unmatched: bool,
    /// Whether some resource is in `enforce` mode.
    pub enforces: bool,
    /// Whether all prefixes and public paths are the same when they are normalized.
    has_only_plain_paths: bool,
}

/// Where a request belongs.
pub enum Located {
    /// The request belongs to no resource, and may pass.
    Outside(Permit),
    /// The request belongs to a resource, whose rules decide.
    Inside(Target),
    /// The request is for an endpoint that the filter answers itself.
    Endpoint(Target, LocalEndpoint),
}

/// Who owns a path, taking all of its interpretations together.
struct Ownership<'a> {
    /// The owner of the interpretations that have one. They all have the same.
    owner: Option<PathOwner<'a>>,
    /// The basis on which the interpretations without an owner may pass. It is `None` if all have an owner.
    outside_basis: Option<Basis>,
}

impl Policy {
    pub fn new(
        virtual_hosts: VirtualHosts,
        public_paths: Vec<PublicPath>,
        allows_unmatched: bool,
        enforces: bool,
    ) -> Self {
        let has_only_plain_paths =
            virtual_hosts.has_only_plain_prefixes() && public_paths.iter().all(|entry| entry.path.is_plain());
        Self { virtual_hosts, public_paths, allows_unmatched, enforces, has_only_plain_paths }
    }

    /// Gives a permit if the host is one of `public_hosts`.
    pub fn public_host(&self, host: &[u8]) -> Option<Permit> {
        if self.virtual_hosts.public_hosts.contains(host) { Some(Permit(Basis::PublicHost)) } else { None }
    }

    /// Gives a permit if nothing in the config refuses requests. A refusal that comes from no particular resource is
    /// then only reported, and the request passes.
    pub fn dry_run(&self) -> Option<Permit> {
        if self.allows_unmatched && !self.virtual_hosts.may_refuse() { Some(Permit(Basis::Unchecked)) } else { None }
    }

    /// Finds where a request belongs. A local endpoint at its exact path wins over any resource's prefix.
    pub fn locate(&self, host: HostResources<'_>, head: &RequestHead) -> Result<Located, Cause> {
        let (path, _) = head.target();
        match host.endpoint_at(path) {
            Some((endpoint, resource)) => Ok(self.locate_endpoint(endpoint, &resource, host, head)),
            None => self.locate_by_prefix(host, head),
        }
    }

    #[inline(never)]
    fn locate_endpoint(
        &self,
        endpoint: LocalEndpoint,
        resource: &Rc<Resource>,
        host: HostResources<'_>,
        head: &RequestHead,
    ) -> Located {
        // The route rules that match the path are kept, if they are of the endpoint's own resource. Only the
        // introspection endpoint applies them: sign-in and the JWKS are open to everyone.
        let mut target = Target::new(Rc::clone(resource));
        if let Ok(Located::Inside(covering)) = self.locate_by_prefix(host, head)
            && covering.resource.place == resource.place
            && covering.resource.values == resource.values
        {
            target.routes = covering.routes;
        }

        // The endpoint's rule stands in for the resource's requirement.
        if let Some(rule) = endpoint.rule(resource) {
            target.routes.add(rule);
        }
        Located::Endpoint(target, endpoint)
    }

    /// Finds the resource whose prefix covers the path, and collects the route rules of every interpretation.
    fn locate_by_prefix(&self, host: HostResources<'_>, head: &RequestHead) -> Result<Located, Cause> {
        let (request_path, _) = head.target();
        let interpretations = Interpretations::of(request_path)?;
        let overriding_method = head.overriding_method().map_err(|_| Cause::TwoMethods)?;

        // A plain path has just one interpretation among plain prefixes, so a listed resource that covers it owns it.
        let is_plain = self.has_only_plain_paths && interpretations.is_plain();
        let listed_owner = if is_plain { host.listed_owner(request_path) } else { None };
        let Ownership { owner, outside_basis } = match listed_owner {
            Some(resource) => Ownership { owner: Some(PathOwner::Listed(resource)), outside_basis: None },
            None => self.ownership(host, &interpretations, head)?,
        };
        let Some(owner) = owner else {
            let basis = outside_basis.ok_or(Cause::Internal)?;
            return Ok(Located::Outside(Permit(basis)));
        };

        // Routes have a template's values in lower case, so the path that they are compared with must too.
        let route_path = owner.with_values_in_lower_case(request_path);
        let mut target = Target::new(owner.into_resource().ok_or(Cause::VariableMisfit)?);
        let interpretations = match &route_path {
            Cow::Borrowed(_) => interpretations,
            Cow::Owned(path) => Interpretations::of(path)?,
        };

        let is_partly_outside = outside_basis.is_some();
        let are_patterns_plain = self.has_only_plain_paths && target.resource.has_only_plain_paths();
        for (form, path) in interpretations.for_patterns(are_patterns_plain) {
            if is_partly_outside && host.owner(form, path).is_none() {
                continue;
            }
            let opening = Opening::of(&self.public_paths, form, path, head);
            let reading = Reading { method: head.method(), path, form, written_path: &route_path };
            target.add_interpretation(reading, head, opening);
            if let Some(method) = overriding_method.as_deref() {
                target.add_interpretation(Reading { method, ..reading }, head, opening);
            }
        }

        // If one interpretation is unmatched and another is public, a backend that normalizes only in part could
        // arrive at a path that is neither. So the resource's requirement holds.
        if outside_basis == Some(Basis::Unmatched) {
            target.waived = false;
        }
        if outside_basis == Some(Basis::PublicWithoutBody) {
            target.takes_no_body = true;
        }
        target.is_partly_outside = is_partly_outside;
        Ok(Located::Inside(target))
    }

    /// Looks up the owner of each interpretation. Refuses the request if they have different owners, if a template's
    /// value does not fit, or if an interpretation without an owner may not pass.
    #[inline(never)]
    fn ownership<'a>(
        &self,
        host: HostResources<'a>,
        interpretations: &Interpretations<'_>,
        head: &RequestHead,
    ) -> Result<Ownership<'a>, Cause> {
        let mut first_owner: Option<PathOwner<'a>> = None;
        let mut outside_basis = None;
        let mut has_misfit = false;

        for (form, path) in interpretations.for_patterns(self.has_only_plain_paths) {
            let owner = match host.owner(form, path) {
                Some(owner) if !self.is_public_despite_template(&owner, form, path) => owner,
                _ => {
                    let basis = self.basis_outside(host, form, path, head)?;
                    outside_basis = Some(stricter_basis(outside_basis, basis));
                    continue;
                }
            };

            if let PathOwner::Template(matched) = &owner {
                // Normalizing may have changed the value in a way that the backend does not. So a template must match
                // the path as written, which is the first interpretation.
                let matches_only_when_normalized = first_owner.is_none() && form != PatternForm::Written;
                if matched.bindings.is_none() || matches_only_when_normalized {
                    has_misfit = true;
                    continue;
                }
            }

            match &first_owner {
                None => first_owner = Some(owner),
                Some(first) if *first == owner => {}
                Some(_) => return Err(Cause::TwoResources),
            }
        }

        if has_misfit {
            return Err(Cause::VariableMisfit);
        }
        Ok(Ownership { owner: first_owner, outside_basis })
    }

    /// Returns the basis on which an interpretation that has no owner may pass, or the cause for refusing it.
    #[inline(never)]
    fn basis_outside(
        &self,
        host: HostResources<'_>,
        form: PatternForm,
        path: &[u8],
        head: &RequestHead,
    ) -> Result<Basis, Cause> {
        let is_guarded_elsewhere = || {
            self.virtual_hosts.guarded.covering(form, path).is_some()
                || host.templates.is_guarded_on_any_host(form, path)
        };
        if !host.is_known() && is_guarded_elsewhere() {
            return Err(Cause::UnknownHost);
        }

        // Several hosts may share one server. So sending another `Host` must not turn a guarded path into an
        // unmatched one.
        let passes_unmatched = || self.allows_unmatched && !(self.enforces && is_guarded_elsewhere());
        match Opening::of(&self.public_paths, form, path, head) {
            Opening::Whole => Ok(Basis::Public),
            Opening::WithoutBody if passes_unmatched() => Ok(Basis::Public),
            Opening::WithoutBody => Ok(Basis::PublicWithoutBody),
            Opening::Closed | Opening::Unlisted if passes_unmatched() => Ok(Basis::Unmatched),
            Opening::Closed => Err(Cause::PublicPath),
            Opening::Unlisted => Err(Cause::Unmatched),
        }
    }

    /// Tells whether the path has a template's shape with a value that does not fit, and `public_paths` spells that
    /// value out, as with `/robots.txt` beside `/{tenant}`. Such a path is not the template's.
    ///
    /// A `*` in the variable's position does not count, since a backend may read what it matches as some valid value.
    fn is_public_despite_template(&self, owner: &PathOwner<'_>, form: PatternForm, path: &[u8]) -> bool {
        let PathOwner::Template(matched) = owner else {
            return false;
        };
        let has_misfit_in_path = matched.host_fits && matched.bindings.is_none();
        if !has_misfit_in_path {
            return false;
        }

        self.public_paths.iter().any(|entry| {
            let parts = entry.path.written.as_bytes().split(|&byte| byte == b'/');
            let literal_parts = parts.take_while(|part| !part.contains(&b'*')).count();
            literal_parts >= matched.parts_to_outrank() && entry.path.matches(form, path)
        })
    }
}

/// Combines the bases of two interpretations that have no owner. `Unmatched` wins over `PublicWithoutBody`, which wins
/// over `Public`.
fn stricter_basis(earlier: Option<Basis>, next: Basis) -> Basis {
    match (earlier, next) {
        (Some(Basis::Unmatched), _) => Basis::Unmatched,
        (Some(Basis::PublicWithoutBody), Basis::Public) => Basis::PublicWithoutBody,
        _ => next,
    }
}
