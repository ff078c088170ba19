//! What to do about the size, in short.

/// The kind of a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gist {
    /// A larger cache surely misses much less.
    Grow,
    /// A smaller one misses more, or may.
    Keep,
    Unknown,
    TooFewReads,
    /// A check has failed.
    NoAdvice,
    Shrink,
}

#[derive(Clone, Debug)]
pub struct Verdict {
    pub gist: Gist,
    /// One or two whole sentences.
    pub text: String,
}
