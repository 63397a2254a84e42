//! Collects what the features need of a request's body, so that one place can decide whether it is read.

/// Each feature sets the fields that it needs, and clears none. With none set, the body flows past unread.
#[derive(Debug, Clone, Copy, Default)]
pub struct BodyNeeds {
    /// The messages must be seen before the upstream gets them, even if the headers have passed.
    pub before_forwarding: bool,
    /// The messages may be public, so a request whose token falls short is not refused by its headers.
    pub may_be_public: bool,
    /// The reply to a refused caller depends on the message, as when it is given as the tool's result.
    pub to_word_refusal: bool,
    /// The record of a refused caller has to say what was asked.
    pub to_record_refusal: bool,
    /// The messages say how to read the response. A copy will do, so the body need not be held back.
    pub to_read_response: bool,
}
