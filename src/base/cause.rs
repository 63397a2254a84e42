//! Lists every reason for which the filter refuses a request.
//!
//! A check that fails returns `Err(Cause)`, and builds no response itself. One table in `reply` gives each cause its
//! HTTP status, OAuth error, counter and description, so that a cause looks the same wherever it arises. To add a
//! cause, add a variant here and a row there.

/// A cause says why a request is refused. The variants are grouped roughly in the order of the checks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, strum::EnumIter)]
pub enum Cause {
    // These causes concern the host, path, method and origin that the request names.
    //
    /// The path has a space, a control character or a fragment, or does not start with a slash.
    BadPath,
    /// The path has a `.` or `..` segment, plain or encoded, which a backend could resolve to another path.
    DotSegment,
    /// Backends could read the path as that of two different resources.
    TwoResources,
    /// Method-override headers or query parameters name two different methods.
    TwoMethods,
    /// The host is known, but no resource or public path covers the path.
    Unmatched,
    /// The path is public, but not for this request: a plain entry opens only a simple GET or HEAD.
    PublicPath,
    /// The URL has the shape of a resource template, but a value in it does not fit its variable.
    VariableMisfit,
    /// No resource is configured for the host.
    UnknownHost,
    /// The request asks for protected resource metadata at a URL where no resource publishes any.
    NoMetadata,
    /// The request asks for metadata with the deprecated `server_id` query parameter.
    ServerIdForm,
    /// An endpoint does not take the request's method. The value lists the methods that it allows.
    WrongMethod(&'static str),
    /// The `Origin` header names an origin that is not in `cors_origins`.
    ForeignOrigin,

    // These causes concern how the request presents its token.
    //
    /// The request needs an access token and has none.
    NoToken,
    /// The request has no token, and its path is public only for other requests. The client is told so.
    NoTokenOnPublicPath,
    /// The token has a character that no token may have.
    MalformedCredentials,
    /// The request carries more than one token.
    TwoTokens,
    /// The token is larger than `limits.token_bytes`.
    TokenTooLarge,

    // These causes concern the token itself.
    //
    /// The token is not a signed JWT, and there is no issuer at which to introspect it.
    NotJwt,
    /// The token looks like a JWT, but is malformed.
    MalformedToken,
    /// The JWT's `alg` is not one that is accepted.
    WrongAlgorithm,
    /// The JWT's `typ` is not accepted for an access token.
    WrongType,
    /// The token's issuer is not one of the resource's authorization servers.
    WrongIssuer,
    /// The issuer is a tenant of a template, and that tenant does not exist: its URLs answer 404.
    UnknownIssuer,
    /// The JWT is signed with a key that the issuer does not publish.
    UnknownKey,
    /// The JWT's signature is invalid.
    BadSignature,
    /// The token has no `exp` claim.
    NoExpiry,
    /// The token's `exp` has passed, even allowing for clock skew.
    Expired,
    /// The token becomes valid only in the future.
    NotYetValid,
    /// The token was not issued for this resource.
    WrongAudience,
    /// The token lacks a claim that the config requires of every token of its issuer.
    IssuerClaims,
    /// Introspection says that the token is not active.
    Inactive,
    /// The token looks like one from `sign_in` but does not open: it is not ours, or its secret was dropped.
    BrokenSeal,
    /// The token is from `sign_in`, but the config no longer allows its client, or the way in which it was got.
    ClientRemoved,
    /// The token is from `sign_in`, and was sealed without a claim that the config has begun to use since.
    OutdatedClaims,
    /// The token matches an entry of its issuer's `revoked` list.
    Revoked,

    // These causes concern the token's binding to its sender, by DPoP (RFC 9449) or a client certificate.
    //
    /// The token must be bound to a key, and sent with the DPoP scheme and a proof.
    ProofRequired,
    /// The token came with the DPoP scheme, but is not bound to a key.
    NotProofBound,
    /// The token is bound to a client certificate that this connection did not present.
    WrongCertificate,
    /// The token is bound in a way that the filter cannot check.
    UnknownBinding,
    /// The request does not have exactly one well-formed DPoP proof.
    MalformedProof,
    /// The DPoP proof's signature is invalid.
    ProofSignature,
    /// The DPoP proof is signed with another key than the one that the token is bound to.
    ProofKey,
    /// The DPoP proof is for another method or URL.
    ProofTarget,
    /// The DPoP proof is for another access token.
    ProofToken,
    /// The DPoP proof was not issued within 60 seconds of the current time.
    ProofStale,
    /// The DPoP proof has been used before.
    ProofReplayed,

    // These causes come from the rules in the config.
    //
    /// The token lacks a scope that the request needs. The client may ask the user for more.
    InsufficientScope,
    /// The token's claims do not meet what the resource or a rule requires.
    Claims,
    /// A deny rule matches the request.
    Denied,
    /// No rule lists the tool, prompt or resource, and what is unlisted is denied.
    Unlisted,
    /// A URI is refused only because a server might end its path at an encoded `#` or `?`.
    EncodedDelimiter {
        /// This is true if a rule denies the shortened URI, and false if no rule lists it.
        listed: bool,
    },
    /// A rule needs a stronger or more recent login than the token shows.
    WeakAuthentication,
    /// An argument of an MCP call has a value that the rules do not allow.
    Arguments,
    /// A rate limit has been reached.
    RateLimit {
        /// The client should wait this long before it tries again. A later filter's limit may not say how long.
        seconds: Option<u32>,
    },

    // These causes concern the body and the MCP session.
    //
    /// The body is not valid JSON.
    BrokenJson,
    /// The body is compressed or not in UTF-8, so the filter cannot check it.
    EncodedBody,
    /// The body is JSON, but not a JSON-RPC message or a batch of them.
    InvalidMessage,
    /// A key of the message is repeated or in another case, so the server might read another value than we do.
    AmbiguousKey,
    /// A URI in the message has a dot segment, a control character or a web host that is not ASCII.
    BadUri,
    /// The body is nested deeper than `limits.json_depth`.
    TooDeep,
    /// The batch has more messages than `limits.batch_messages`.
    BatchTooLong,
    /// The body subscribes to more URIs than `limits.subscriptions`.
    TooManySubscriptions,
    /// The body's URIs, in all their interpretations, are longer than `limits.uri_bytes`.
    UrisTooLong,
    /// A method or name in the message is longer than 4096 bytes.
    NameTooLong,
    /// The arguments of one body that `except` judges are too long to be read in every way.
    ArgumentsTooLong,
    /// A request to an MCP endpoint has an `Upgrade` header, or a body with another method than POST.
    UnexpectedBody,
    /// `Mcp-Method`, `Mcp-Name` or an `Mcp-Param` header disagrees with the body.
    HeaderMismatch,
    /// Under `mcp.set_headers`, the request has an `Mcp-Method` or `Mcp-Name` that no body vouches for.
    UnvouchedHeader,
    /// Under `mcp.set_headers`, headers cannot say what the body asks for. The value describes the error to the client.
    UnfitForHeaders(&'static str),
    /// The MCP session id, or an event id, was not given to this caller.
    UnknownSession,
    /// A caller without a token sends GET or DELETE to an MCP endpoint, where public discovery opens only POST.
    AnonymousStream,
    /// A caller asks for the GET stream of a session that began without a token, and so has no owner.
    OwnerlessStream,
    /// The body is larger than the filter will hold, which for MCP is `limits.body_bytes`.
    BodyTooLarge,
    /// The body did not arrive within `limits.body_seconds`.
    BodyTimeout,
    /// A request to the filter's own introspection endpoint is not a form with one `token` parameter.
    BadForm,
    /// The upstream answered with this status before the body was checked, so its answer is withheld.
    EarlyResponse(u16),

    // These causes arise at the endpoints of `sign_in`.
    //
    /// A parameter of a sign-in request is missing or malformed. The value describes the error to the client.
    SignInRequest(&'static str),
    /// A client registration is invalid. The value describes the error to the client.
    ClientMetadata(&'static str),
    /// The client names no redirect URI that it has registered and that the config allows.
    RedirectUri,
    /// The config neither lists the client id nor allows its document, and it is no registration that opens.
    UnknownClient,
    /// The client's secret is missing or wrong.
    ClientSecret,
    /// The client's metadata document does not exist, or is invalid. The value describes the error to the user.
    ClientDocument(&'static str),
    /// The client may not use this `grant_type`. The value describes the error to the client.
    UnauthorizedClient(&'static str),
    /// A client tries to register, but `sign_in.registration` is false.
    NoRegistration,
    /// The issuer has refused a machine's request. The value is the OAuth error code for the client.
    MachineRefused(&'static str),
    /// The `response_type` is not `code`.
    ResponseType,
    /// The `grant_type` is not one that this sign-in offers.
    GrantType,
    /// A token request asks only for scopes that its grant does not have.
    UnknownScope,
    /// The `resource` parameter names no resource of this sign-in, or another one than at an earlier step.
    UnknownTarget,
    /// A code, a refresh token or an assertion cannot be redeemed. The value describes the error to the client.
    InvalidGrant(&'static str),
    /// A refresh token has come again after its successor was used. It is a copy, or its client has lost track.
    RefreshReplayed,
    /// The user has logged in at the issuer, but `claims` or `tenants` do not admit them.
    NotAdmitted,
    /// The browser lacks this sign-in's cookie: the sign-in began elsewhere, is finished, or has timed out.
    OtherBrowser,
    /// The user chose Deny on the consent page.
    ConsentDenied,
    /// The issuer did not sign the user in. The value is the OAuth error code for the client.
    IssuerRefused(&'static str),

    // These causes concern the credentials that the filter sends to the upstream.
    //
    /// The issuer will not exchange the caller's token, because it no longer accepts that token.
    ExchangeRefused,
    /// The issuer does not allow the caller's token to be exchanged for one of the upstream.
    ExchangeForbidden,
    /// The token exchange failed for a reason that is not the caller's token, such as an outage.
    ExchangeUnavailable,
    /// The upstream refuses the credentials that the filter gave it.
    UpstreamCredentials,

    // These causes say that the filter could not decide, through no fault of the request.
    //
    /// A replaced config has given up its `revoked` list to save memory, so it cannot tell which tokens are good.
    RevokedListGivenUp,
    /// During a sign-in or refresh, the issuer's token endpoint gave no usable token.
    TokenEndpointUnavailable,
    /// During a sign-in or refresh, the userinfo endpoint gave no usable answer.
    UserinfoUnavailable,
    /// A client's metadata document cannot be fetched.
    DocumentUnavailable,
    /// Anonymous callers have used up the calls that they may cause: for documents, or with a machine's secret.
    AnonymousCalls,
    /// A client has revoked its token, and the proxy or the issuer could not record that.
    RevocationUnavailable,
    /// The issuer's JWKS cannot be fetched, and no usable keys are cached.
    KeysUnavailable,
    /// The issuer's introspection endpoint gave no usable answer, or could not be discovered.
    IntrospectionUnavailable,
    /// The issuer's discovery document cannot be fetched, or lacks what the request needs.
    DiscoveryUnavailable,
    /// More requests wait for the issuer than `limits.waiting_requests`.
    TooManyWaiting,
    /// Too many new tenants of issuer templates are being discovered at once.
    TooManyNewIssuers,
    /// The issuer did not answer within `limits.wait_seconds`.
    WaitTimeout,
    /// The bodies that are being checked have used up `limits.held_bytes`.
    HeldBytes,
    /// There is no room to remember the DPoP proof (`limits.dpop_proofs`), so a replay could not be detected.
    ProofStoreFull,
    /// The request cannot be counted against its rate limit, as when `limits.rate_counts` is used up.
    RateStore,
    /// Envoy does not deliver a body while its headers are paused, as `allow_on_headers_stop_iteration` is off.
    BodyWithheld,

    /// The decision would need a wait for the issuer. This arises only in `report` mode, which waits for nothing.
    Undecided,
    /// The filter itself has failed. It refuses the request, so that it never fails open.
    Internal,
}
