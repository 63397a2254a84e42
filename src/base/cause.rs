//! Why a request is refused. `reply::verdict` gives each cause its status, error and counter.

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, strum::EnumIter)]
pub enum Cause {
    // The request's target
    BadPath,
    DotSegment,
    TwoResources,
    TwoMethods,
    Unmatched,
    PublicPath,
    VariableMisfit,
    UnknownHost,
    NoMetadata,
    ServerIdForm,
    /// With those that are allowed.
    WrongMethod(&'static str),
    ForeignOrigin,

    // Credentials
    NoToken,
    NoTokenOnPublicPath,
    MalformedCredentials,
    TwoTokens,
    TokenTooLarge,

    // The token
    NotJwt,
    MalformedToken,
    WrongAlgorithm,
    WrongType,
    WrongIssuer,
    UnknownIssuer,
    UnknownKey,
    BadSignature,
    NoExpiry,
    Expired,
    NotYetValid,
    WrongAudience,
    IssuerClaims,
    Inactive,
    BrokenSeal,
    Revoked,

    // Its binding
    ProofRequired,
    NotProofBound,
    WrongCertificate,
    UnknownBinding,
    MalformedProof,
    ProofSignature,
    ProofKey,
    ProofTarget,
    ProofToken,
    ProofStale,
    ProofReplayed,

    // Rules
    InsufficientScope,
    Claims,
    Denied,
    Unlisted,
    /// Denied or unlisted only because a server might end a URI's path at an encoded `#` or `?`.
    EncodedDelimiter {
        listed: bool,
    },
    WeakAuthentication,
    Arguments,
    /// With the wait.
    RateLimit {
        seconds: u32,
    },

    // The body
    BrokenJson,
    EncodedBody,
    InvalidMessage,
    AmbiguousKey,
    BadUri,
    TooDeep,
    BatchTooLong,
    TooManySubscriptions,
    UrisTooLong,
    NameTooLong,
    UnexpectedBody,
    HeaderMismatch,
    UnknownSession,
    AnonymousStream,
    OwnerlessStream,
    BodyTooLarge,
    BodyTimeout,
    BadForm,
    /// The upstream answered with this status before the body was checked.
    EarlyResponse(u16),

    // Sign-in. Some have their description with them.
    SignInRequest(&'static str),
    ClientMetadata(&'static str),
    RedirectUri,
    UnknownClient,
    ResponseType,
    GrantType,
    UnknownScope,
    UnknownTarget,
    InvalidGrant(&'static str),
    OtherBrowser,
    ConsentDenied,
    /// With the error for the client.
    IssuerRefused(&'static str),

    // The upstream's credentials
    ExchangeRefused,
    ExchangeForbidden,
    ExchangeUnavailable,
    UpstreamCredentials,

    // Our side
    /// A replaced config has given up its `revoked` list to save memory.
    RevokedListGivenUp,
    TokenEndpointUnavailable,
    KeysUnavailable,
    IntrospectionUnavailable,
    DiscoveryUnavailable,
    TooManyWaiting,
    TooManyNewIssuers,
    WaitTimeout,
    HeldBytes,
    ProofStoreFull,
    RateStore,
    BodyWithheld,

    /// Only in `report` mode, which waits for nothing.
    Undecided,
    Internal,
}
