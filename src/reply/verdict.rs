//! Holds the one table that gives each cause of a refusal its status, error, counter and description.

use crate::base::cause::Cause;

/// How a refusal is answered and counted.
pub struct Verdict {
    /// The name of the cause in counters and filter state.
    pub name: &'static str,
    pub kind: VerdictKind,
    /// The text for the client. It goes into a quoted string as it is, so it has no quote, backslash or `=`.
    pub description: &'static str,
}

/// A class of refusals that share a status, an error code and the form of their reply.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum VerdictKind {
    /// The request needs a token, and has none.
    NoToken,
    /// The request is malformed.
    Request,
    /// The token is not valid.
    Token,
    /// The DPoP proof is not valid.
    Proof,
    /// The token lacks a scope, which the client can sign in for.
    Scope,
    /// The caller is not allowed, and signing in again would not help.
    Forbidden,
    /// The user must authenticate more strongly, or again (RFC 9470).
    StepUp,
    NotFound,
    /// A rate limit has been reached.
    TooMany,
    /// The HTTP method is not allowed. This holds the value for the `Allow` header.
    Method(&'static str),
    /// The reply is a JSON-RPC error, with this HTTP status and this error code.
    Rpc(u16, i32),
    /// The reply has this status and this error, and no challenge.
    Plain(u16, &'static str),
    /// The filter cannot decide now, and the client may try again.
    Unavailable,
}

// JSON-RPC defines the first three of these error codes, and MCP the last.
const PARSE_ERROR: i32 = -32700;
const INVALID_REQUEST: i32 = -32600;
const INVALID_PARAMS: i32 = -32602;
const HEADER_MISMATCH: i32 = -32020;

impl VerdictKind {
    /// Returns the HTTP status, and the `error` for the reply's body.
    pub fn status_and_error(self) -> (u16, &'static str) {
        match self {
            Self::NoToken => (401, "unauthorized"),
            Self::Request => (400, "invalid_request"),
            Self::Token => (401, "invalid_token"),
            Self::Proof => (401, "invalid_dpop_proof"),
            Self::Scope => (403, "insufficient_scope"),
            Self::Forbidden => (403, "forbidden"),
            Self::StepUp => (401, "insufficient_user_authentication"),
            Self::NotFound => (404, "not_found"),
            Self::TooMany => (429, "too_many_requests"),
            Self::Method(_) => (405, "method_not_allowed"),
            Self::Rpc(status, _) => (status, "invalid_request"),
            Self::Plain(status, error) => (status, error),
            Self::Unavailable => (503, "temporarily_unavailable"),
        }
    }

    /// Tells whether the reply has a `WWW-Authenticate` header.
    pub fn has_challenge(self) -> bool {
        self.challenge_error().is_some() || matches!(self, Self::NoToken | Self::Forbidden)
    }

    /// Returns the `error` parameter of the challenge. A request without a token gets none (RFC 6750 section 3.1), and
    /// neither does a forbidden one, whose client would sign in again for nothing.
    pub fn challenge_error(self) -> Option<&'static str> {
        match self {
            Self::Request | Self::Token | Self::Proof | Self::Scope | Self::StepUp => {
                let (_, error) = self.status_and_error();
                Some(error)
            }
            _ => None,
        }
    }
}

/// Chooses the reply that replaces a response which the upstream sent before the request's body was checked.
/// An error keeps its status, since clients act on it: a 404 makes them start a new session.
fn kind_of_early_response(status: u16) -> VerdictKind {
    match status {
        401 => VerdictKind::Token,
        403 => VerdictKind::Forbidden,
        400..=599 => VerdictKind::Plain(status, "upstream_error"),
        _ => VerdictKind::Plain(502, "upstream_error"),
    }
}

impl Verdict {
    /// Looks a cause up in the table. Each row stays on one line, where a test of the troubleshooting page reads it.
    #[rustfmt::skip]
    pub fn of(cause: Cause) -> Self {
        use VerdictKind::*;
        let (name, kind, description) = match cause {
            // These concern the request's target, method and origin.
            Cause::BadPath => ("bad_path", Request, "The path has a space, a control character or a fragment, or does not start with a slash"),
            Cause::DotSegment => ("dot_segment", Request, "The path has a dot segment"),
            Cause::TwoResources => ("two_resources", Request, "The path can be read as that of two different resources"),
            Cause::TwoMethods => ("two_methods", Request, "The request's override headers or parameters name two different methods"),
            Cause::Unmatched => ("unmatched", NotFound, "No resource is configured at this path"),
            Cause::PublicPath => ("public_path", Plain(403, "forbidden"), "The path is public, but not for this request. A plain entry of public_paths opens only GET and HEAD, with no body, Upgrade or session id: write {path, methods} to open more"),
            Cause::VariableMisfit => ("variable", NotFound, "The URL has the shape of a template, but a value in it does not fit its variable"),
            Cause::UnknownHost => ("unknown_host", NotFound, "No resource is configured for this host"),
            Cause::NoMetadata => ("no_metadata", NotFound, "No resource publishes metadata at this URL"),
            Cause::ServerIdForm => ("server_id_form", NotFound, "The server_id parameter is deprecated: use /.well-known/oauth-protected-resource followed by the path of the resource"),
            Cause::WrongMethod(allowed) => ("method_not_allowed", Method(allowed), if allowed == "POST" { "Requests to this endpoint are sent with POST" } else { "The method is not allowed here" }),
            Cause::ForeignOrigin => ("foreign_origin", Plain(403, "forbidden"), "This Origin is not allowed: it is not in cors_origins"),

            // These concern the token.
            Cause::NoToken => ("no_token", NoToken, "An access token is required"),
            Cause::NoTokenOnPublicPath => ("no_token", NoToken, "An access token is required. Without methods, a public path is open only to GET and HEAD, with no body, Upgrade or session id: write {path, methods} to open more"),
            Cause::MalformedCredentials => ("malformed_credentials", Request, "The token has a character that no token has"),
            Cause::TwoTokens => ("two_tokens", Request, "The request has more than one token"),
            Cause::TokenTooLarge => ("token_too_large", Token, "The token is larger than limits.token_bytes"),
            Cause::NotJwt => ("not_jwt", Token, "The token is not a signed JWT"),
            Cause::MalformedToken => ("malformed_token", Token, "The token is a malformed JWT"),
            Cause::WrongAlgorithm => ("wrong_algorithm", Token, "The signature algorithm of the token is not accepted"),
            Cause::WrongType => ("wrong_type", Token, "The type of the token is not accepted as an access token"),
            Cause::WrongIssuer => ("wrong_issuer", Token, "The issuer of the token is not accepted for this resource"),
            Cause::UnknownIssuer => ("unknown_issuer", Token, "The issuer of the token does not exist"),
            Cause::UnknownKey => ("unknown_key", Token, "The signature is from an unknown key: no key of the issuer verifies it"),
            Cause::BadSignature => ("bad_signature", Token, "The signature of the token is invalid"),
            Cause::NoExpiry => ("no_expiry", Token, "The token has no expiry time (exp)"),
            Cause::Expired => ("expired", Token, "The token has expired"),
            Cause::NotYetValid => ("not_yet_valid", Token, "The token is not yet valid"),
            Cause::WrongAudience => ("wrong_audience", Token, "The token has the wrong audience: it was not issued for this resource"),
            Cause::IssuerClaims => ("issuer_claims", Token, "The token lacks a claim that is required of every token of its issuer"),
            Cause::Inactive => ("inactive", Token, "The issuer says that the token is inactive"),
            Cause::BrokenSeal => ("broken_seal", Token, "The token was not issued by this sign-in, or its secret has been dropped"),
            Cause::ClientRemoved => ("client_removed", Token, "The application of the token is no longer allowed here, or not in this way"),
            Cause::OutdatedClaims => ("outdated_claims", Token, "The token was issued before this server used one of its claims: refresh it"),
            Cause::Revoked => ("revoked", Token, "The token has been revoked"),
            Cause::RevokedListGivenUp => ("revoked_list", Unavailable, "This config was replaced, and has given up its list of revoked tokens: connect again, or make any change to the config"),

            // These concern the credentials for the upstream.
            Cause::ExchangeRefused => ("exchange_refused", Token, "The issuer no longer accepts the token, and gives none for the server in exchange"),
            Cause::ExchangeForbidden => ("exchange_forbidden", Forbidden, "The issuer does not allow this token to be exchanged for one of the server"),
            Cause::ExchangeUnavailable => ("exchange", Unavailable, "The token could not be exchanged at the issuer: the log has the reason"),
            Cause::UpstreamCredentials => ("upstream_credentials", Plain(502, "upstream_error"), "The server refuses the credentials that the proxy gives it"),

            // These concern a token's binding to a DPoP key or a certificate.
            Cause::ProofRequired => ("proof_required", Token, "The token must be bound to a key, and sent with the DPoP scheme and a proof"),
            Cause::NotProofBound => ("not_proof_bound", Token, "The token was sent with the DPoP scheme, but is not bound to a key"),
            Cause::WrongCertificate => ("wrong_certificate", Token, "The token is bound to a client certificate that this connection did not present"),
            Cause::UnknownBinding => ("unknown_binding", Token, "The token is bound in a way that cannot be checked"),
            Cause::MalformedProof => ("malformed_proof", Proof, "The request does not have exactly one well-formed DPoP proof"),
            Cause::ProofSignature => ("proof_signature", Proof, "The signature of the DPoP proof is invalid"),
            Cause::ProofKey => ("proof_key", Token, "The DPoP proof is from another key than the one that the token is bound to"),
            Cause::ProofTarget => ("proof_target", Proof, "The DPoP proof is for another method or URL"),
            Cause::ProofToken => ("proof_token", Proof, "The DPoP proof is for another token"),
            Cause::ProofStale => ("proof_stale", Proof, "The DPoP proof is stale: it was not issued within 60 seconds of now"),
            Cause::ProofReplayed => ("proof_replayed", Proof, "The DPoP proof is replayed: it has been used before"),

            // These come from the rules.
            Cause::InsufficientScope => ("insufficient_scope", Scope, "The token lacks a scope that this request needs"),
            Cause::Claims => ("claims", Forbidden, "The claims of the token do not permit this request"),
            Cause::Denied => ("rule", Forbidden, "A rule denies this request"),
            Cause::Unlisted => ("unlisted", Forbidden, "The tool, prompt or resource is not listed in the rules, and what is not listed is denied"),
            Cause::EncodedDelimiter { listed } => (if listed { "rule" } else { "unlisted" }, Forbidden, "The URI has %23 or %3F, where some servers end its path, and the rules do not allow what is left. For a server that does not, set mcp.uri_readings to standard"),
            Cause::WeakAuthentication => ("weak_authentication", StepUp, "A stronger or more recent authentication is required"),
            Cause::Arguments => ("arguments", Forbidden, "An argument of the call is not allowed"),
            Cause::RateLimit { .. } => ("rate_limit", TooMany, "The rate limit has been reached"),

            // These concern MCP messages and sessions.
            Cause::ArgumentsTooLong => ("except_bytes", Rpc(400, INVALID_PARAMS), "The paths or texts in the arguments are too long to be checked: send fewer at once"),
            Cause::NameTooLong => ("name_bytes", Rpc(400, INVALID_PARAMS), "A method or name is longer than 4096 bytes"),
            Cause::BrokenJson => ("broken_json", Rpc(400, PARSE_ERROR), "The body is not valid JSON"),
            Cause::EncodedBody => ("encoded_body", Rpc(400, PARSE_ERROR), "The body must be JSON in UTF-8, and not compressed"),
            Cause::InvalidMessage => ("invalid_message", Rpc(400, INVALID_REQUEST), "The body is not a JSON-RPC message or a batch of them, or a method or name in it is not a plain string"),
            Cause::AmbiguousKey => ("ambiguous_key", Rpc(400, INVALID_REQUEST), "A key of the message is repeated, or written in another case"),
            Cause::BadUri => ("bad_uri", Rpc(400, INVALID_PARAMS), "A URI has a dot segment, a control character or a host that is not ASCII"),
            Cause::TooDeep => ("json_depth", Rpc(400, INVALID_REQUEST), "The body is nested deeper than limits.json_depth"),
            Cause::BatchTooLong => ("batch_messages", Rpc(400, INVALID_REQUEST), "The batch has more messages than limits.batch_messages"),
            Cause::TooManySubscriptions => ("subscriptions", Rpc(400, INVALID_PARAMS), "The body subscribes to more URIs than limits.subscriptions"),
            Cause::UrisTooLong => ("uri_bytes", Rpc(400, INVALID_PARAMS), "The URIs in the body, in all their interpretations, are longer than limits.uri_bytes"),
            Cause::UnexpectedBody => ("unexpected_body", Rpc(400, INVALID_REQUEST), "An MCP endpoint takes no Upgrade, and a body only with POST"),
            Cause::HeaderMismatch => ("header_mismatch", Rpc(400, HEADER_MISMATCH), "Mcp-Method, Mcp-Name or an Mcp-Param header disagrees with the body"),
            Cause::UnvouchedHeader => ("header_mismatch", Rpc(400, HEADER_MISMATCH), "The request has an Mcp-Method or Mcp-Name, and no message that says the same"),
            Cause::UnfitForHeaders(description) => ("set_headers", Rpc(400, INVALID_REQUEST), description),
            Cause::UnknownSession => ("unknown_session", NotFound, "The session is unknown to this caller"),
            Cause::AnonymousStream => ("anonymous_stream", Method("POST"), "Without a token this endpoint takes only POST"),
            Cause::OwnerlessStream => ("anonymous_stream", Method("POST, DELETE"), "A session that began without a token has no stream of its own"),

            // These concern a body that the filter waits for.
            Cause::BodyTooLarge => ("body_bytes", Plain(413, "content_too_large"), "The body is larger than limits.body_bytes"),
            Cause::BodyTimeout => ("body_seconds", Plain(408, "request_timeout"), "The body did not arrive within limits.body_seconds"),
            Cause::BadForm => ("bad_form", Request, "The body must be a form with one token parameter"),
            Cause::EarlyResponse(status) => ("early_response", kind_of_early_response(status), "The server answered before the body had arrived and been checked, so its answer is withheld"),

            // These come from the sign-in endpoints.
            Cause::SignInRequest(description) => ("sign_in_request", Plain(400, "invalid_request"), description),
            Cause::ClientMetadata(description) => ("client_metadata", Plain(400, "invalid_client_metadata"), description),
            Cause::RedirectUri => ("redirect_uri", Plain(400, "invalid_redirect_uri"), "The application names no redirect URI that it has registered and that this server allows: those are loopback and sign_in.redirect_uris"),
            Cause::UnknownClient => ("unknown_client", Plain(401, "invalid_client"), "The application is not known here: it has not registered, and is in none of sign_in.clients, client_documents and machine_clients"),
            Cause::ClientSecret => ("client_secret", Plain(401, "invalid_client"), "The client secret is missing or wrong"),
            Cause::ClientDocument(description) => ("client_document", Plain(400, "invalid_client"), description),
            Cause::UnauthorizedClient(description) => ("unauthorized_client", Plain(400, "unauthorized_client"), description),
            Cause::NoRegistration => ("no_registration", NotFound, "Applications cannot register here: ask the administrator to add yours to sign_in.clients"),
            Cause::MachineRefused(error) => ("machine_refused", Plain(400, error), "The issuer gives this client no token: the log has the reason"),
            Cause::ResponseType => ("response_type", Plain(400, "unsupported_response_type"), "The response_type must be code"),
            Cause::GrantType => ("grant_type", Plain(400, "unsupported_grant_type"), "The grant_type is not one that this server offers: its metadata lists them"),
            Cause::UnknownScope => ("unknown_scope", Plain(400, "invalid_scope"), "The grant has none of the scopes that are asked for"),
            Cause::UnknownTarget => ("unknown_target", Plain(400, "invalid_target"), "The resource parameter must be there if this sign-in has several resources, and must name the same one of them at each step"),
            Cause::InvalidGrant(description) => ("invalid_grant", Plain(400, "invalid_grant"), description),
            Cause::RefreshReplayed => ("refresh_replayed", Plain(400, "invalid_grant"), "The refresh token has been replaced by a newer one"),
            Cause::NotAdmitted => ("not_admitted", Plain(400, "access_denied"), "Your account is not allowed to use this server: sign in with another, or ask its administrator for access"),
            Cause::OtherBrowser => ("other_browser", Plain(400, "invalid_request"), "The cookie of this sign-in is missing: it is over, took more than 30 minutes, or began in another browser"),
            Cause::ConsentDenied => ("consent", Plain(403, "access_denied"), "The user has denied access"),
            Cause::IssuerRefused(error) => ("issuer_refused", Plain(403, error), "The issuer has not signed the user in"),

            // These mean that the issuer or the filter cannot serve the request now.
            Cause::TokenEndpointUnavailable => ("token_endpoint", Unavailable, "The issuer gives no usable token: the log has the reason"),
            Cause::UserinfoUnavailable => ("userinfo", Unavailable, "The issuer does not say who the user is: the log has the reason"),
            Cause::DocumentUnavailable => ("document", Unavailable, "The metadata document of the application cannot be fetched: the log has the reason"),
            Cause::AnonymousCalls => ("anonymous_calls", Unavailable, "Too many unknown documents or untried client secrets have come at once"),
            Cause::RevocationUnavailable => ("revocation", Unavailable, "The token could not be revoked everywhere: the log has the reason"),
            Cause::KeysUnavailable => ("keys", Unavailable, "The keys of the issuer are unavailable"),
            Cause::IntrospectionUnavailable => ("introspection", Unavailable, "Introspection at the issuer is unavailable"),
            Cause::DiscoveryUnavailable => ("discovery", Unavailable, "The metadata of the issuer is unavailable"),
            Cause::TooManyWaiting => ("waiting_requests", Unavailable, "More requests wait for the issuer than limits.waiting_requests"),
            Cause::TooManyNewIssuers => ("new_issuers", Unavailable, "Too many issuers are being discovered at once"),
            Cause::WaitTimeout => ("wait_seconds", Unavailable, "The issuer did not answer within limits.wait_seconds"),
            Cause::HeldBytes => ("held_bytes", Unavailable, "The bodies being checked exceed limits.held_bytes"),
            Cause::ProofStoreFull => ("dpop_proofs", Unavailable, "More DPoP proofs are in use than limits.dpop_proofs"),
            Cause::RateStore => ("rate_counts", Unavailable, "The request could not be counted against its rate limit"),
            Cause::BodyWithheld => ("body_withheld", Unavailable, "The proxy withheld the body: hold_headers, sign_in or serve_introspection needs allow_on_headers_stop_iteration set to true"),
            Cause::Undecided => ("undecided", Unavailable, "The token cannot be checked without waiting for the issuer"),
            Cause::Internal => ("internal", Unavailable, "The filter lost track of this request"),
        };
        Self { name, kind, description }
    }
}
