//! Claims that say less than they seem to.
