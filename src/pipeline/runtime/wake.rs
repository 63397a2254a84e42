//! Carries the result of a wait to the request that waited.

use std::any::Any;
use std::collections::VecDeque;
use std::rc::Rc;

use crate::base::cause::Cause;
use crate::pipeline::host::StreamId;

/// This is the value that a wait has brought, or the cause of its failure.
///
/// One queue serves every kind of wait, so the value's type is erased here. The function in `step.rs` that starts a
/// wait knows the type, and gives the value back as that.
#[derive(Clone)]
pub struct Wake(Result<Rc<dyn Any>, Cause>);

impl Wake {
    pub fn new<T: 'static>(result: Result<T, Cause>) -> Self {
        match result {
            Ok(value) => Self(Ok(Rc::new(value))),
            Err(cause) => Self::failure(cause),
        }
    }

    /// Ends any kind of wait, as a deadline does.
    pub fn failure(cause: Cause) -> Self {
        Self(Err(cause))
    }

    /// Gives the value back, copying it only if other requests have waited for it too. A value of another type would
    /// be a fault in the filter, and refuses the request.
    pub fn into_result<T: Clone + 'static>(self) -> Result<T, Cause> {
        let value = self.0?.downcast::<T>().map_err(|_| Cause::Internal)?;
        Ok(Rc::unwrap_or_clone(value))
    }
}

/// These streams are due to go on, in this order.
pub type WakeQueue = VecDeque<(StreamId, Wake)>;
