//! What a replaced config keeps.
