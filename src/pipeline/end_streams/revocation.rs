//! Checks an open stream against the `revoked` list of a config that was loaded after the stream began.

use std::rc::Rc;

use crate::issuer::Issuer;
use crate::issuer::revoked::{Digest, Names};
use crate::pipeline::host::Host;
use crate::pipeline::runtime::revocations::LaterRevocations;
use crate::policy::Resource;
use crate::token::Caller;

/// This is what one stream keeps so that a later list can end it.
#[derive(Default)]
pub struct StreamRevocation {
    former_caller: Option<FormerCaller>,
    /// The stream was last checked against the list with this digest, and need not be again.
    passed_list: Option<Digest>,
}

/// This is as much of a caller as a list's named keys can match.
struct FormerCaller {
    issuer: Rc<Issuer>,
    names: Rc<Names>,
}

impl StreamRevocation {
    /// Keeps only the caller's names. Its claims may be large, and a stream can stay open for hours.
    pub fn keep_names_of(&mut self, caller: &Caller) {
        self.former_caller = Some(FormerCaller { issuer: Rc::clone(&caller.issuer), names: Rc::clone(caller.names()) });
    }

    /// Tells whether the newest list names the stream's token. `caller` is `None` once only its names are kept.
    pub fn is_revoked(
        &mut self,
        caller: Option<&Caller>,
        resource: &Resource,
        later: &mut LaterRevocations,
        host: &dyn Host,
    ) -> bool {
        let (issuer, names) = match (caller, &self.former_caller) {
            (Some(caller), _) => (&caller.issuer, caller.names()),
            (None, Some(former)) => (&former.issuer, &former.names),
            (None, None) => return false,
        };
        let Some(list) = later.for_streams(resource, issuer, host) else { return false };
        if self.passed_list == Some(list.digest) {
            return false;
        }
        self.passed_list = Some(list.digest);

        // An entry that names a claim by a JSON pointer needs all the claims. Only under `end_streams` does every
        // stream keep those, so only there do such entries end streams.
        match caller {
            Some(caller) if resource.end_streams => caller.is_named_in(&list) || caller.lacks_claims_for(&list),
            _ => list.revokes(names, &[]),
        }
    }
}
