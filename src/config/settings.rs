//! Declares the keys that a resource has itself or inherits from `defaults`.

use std::rc::Rc;

use super::audit::AuditSetting;
use super::claims::RequiredClaims;
use super::cors_origins::CorsOrigin;
use super::identity_headers::IdentityHeaderMap;
use super::implies::ImpliedBy;
use super::literals::ExactText;
use super::mcp::{McpSetting, McpSettings};
use super::metadata::MetadataFields;
use super::rate_limit::RateLimits;
use super::reader::{
    Field, Flag, HostName, IdentifierUrl, InRc, ListOf, MapOf, NonEmpty, NullIsEmpty, Nullable, ScopeList, Section,
    Text, ValueType, WholeSeconds, section, value_type,
};
use super::requirements::ResourceAlternatives;
use super::rules::RouteList;
use super::serve_introspection::ServeIntrospectionSection;
use super::sign_in::SignInSection;
use super::templates::variables::VariableDeclaration;
use super::upstream::UpstreamSection;
use crate::base::web_url::WebUrl;
use crate::policy::{Dpop, Mode};
use crate::upstream::Upstream;

section! {
    /// Holds the keys of `defaults`, all of which a resource may have too.
    struct ResourceSettings as "defaults" {
        /// Issuer URLs. Required, here or under defaults.
        authorization_servers: InRc<IssuerUrls>,
        /// An older name for authorization_servers.
        authorization_server: InRc<IssuerUrls>,
        /// The hosts that it answers to. By default, the identifier's.
        hosts: InRc<NonEmpty<HostName>>,
        /// The kind of each {name} in the identifier: slug, which is the default, uuid, or a list of values.
        variables: InRc<Nullable<MapOf<VariableDeclaration>>> = {},
        /// Audiences to accept beside the identifier.
        audiences: InRc<NullIsEmpty<ListOf<ExactText>>> = [],
        /// Required of every request that is not public.
        scopes: ScopeList = [],
        /// Each claim, by name or JSON pointer, must have one of its values, or meet one_of, all_of and none_of.
        claims: RequiredClaims = {},
        /// Requirements of which one must hold, beside scopes and claims.
        any_of: ResourceAlternatives,
        /// How often its callers may ask: one limit, or a list.
        rate_limit: RateLimits,
        /// Leave a record of each request: true, or what to record.
        audit: AuditSetting = false,
        /// Scopes that include others, transitively.
        implies: InRc<NullIsEmpty<ImpliedBy>> = {},
        /// The advertised scopes. By default, all that are required.
        scopes_supported: InRc<Nullable<ScopeList>>,
        /// The challenge's realm.
        realm: InRc<Nullable<RealmText>>,
        /// Rules by path and method. The first match wins.
        routes: RouteList = [],
        /// Rules for an MCP server's tools, prompts, resources and methods, or false if it is none.
        mcp: McpSetting,
        /// challenge checks no tokens; report is a dry run.
        mode: ModeName = "enforce",
        /// With all, a 401 names every advertised scope.
        challenge_scopes: ChallengesAllScopes = "needed",
        /// Header names and their claims, in place of the x-auth-* headers.
        identity_headers: InRc<IdentityHeaderMap>,
        /// Let the upstream see the credentials.
        forward_token: Flag = false,
        /// Add query to accept ?access_token=.
        bearer_methods: AcceptsQueryTokens = ["header"],
        /// Origins that may read responses, or *.
        cors_origins: InRc<ListOf<CorsOrigin>>,
        /// Further fields of the RFC 9728 document.
        metadata: InRc<Nullable<MetadataFields>> = {},
        /// With false, it is still protected, but its metadata is 404.
        publish: Flag = true,
        /// Also serve its metadata at the bare well-known path.
        root_alias: Flag,
        /// How long clients may cache the metadata.
        metadata_max_age_seconds: WholeSeconds = 3600,
        /// Serve the first issuer's metadata at this origin.
        relay_server_metadata: Flag = false,
        /// Tokens that are bound to a key (RFC 9449).
        dpop: DpopModeName = "disabled",
        /// Be the authorization server that clients see, for an issuer at which they cannot register.
        sign_in: SignInSection,
        /// Where the upstream is, and credentials of its own for it.
        upstream: UpstreamSection,
        /// Also end open streams at expiry, by introspection, and for a JSON pointer in revoked.
        end_streams: Flag = false,
        /// Answer RFC 7662 requests.
        serve_introspection: InRc<ServeIntrospectionSection>,
    }
}

impl ResourceSettings {
    /// Gives the `mcp` section, unless that is absent or false.
    pub fn mcp_section(&self) -> Option<&McpSettings> {
        self.mcp.as_ref()?.as_ref()
    }

    /// Gives the upstream's credentials, if there are any.
    pub fn upstream_credentials(&self) -> Option<&Rc<Upstream>> {
        self.upstream.as_ref()?.as_ref()
    }

    /// Reads the keys of a resource over `defaults`, or the keys of `defaults` itself.
    pub fn read_over(object: &Field<'_>, defaults: Option<&Self>) -> Option<Self> {
        let mut settings = Self::read_keys(object, defaults)?;
        // The older name counts only if the same object does not have the newer one.
        if object.has("authorization_server") && !object.has("authorization_servers") {
            settings.authorization_servers = settings.authorization_server.take();
        }
        Some(settings)
    }
}

value_type! {
    /// Reads `mode`.
    ModeName -> Mode, one of ["enforce" => Mode::Enforce, "challenge" => Mode::Challenge, "report" => Mode::Report]
}

value_type! {
    /// Reads `dpop`.
    DpopModeName -> Dpop, one of ["disabled" => Dpop::Disabled, "allowed" => Dpop::Allowed, "required" => Dpop::Required]
}

value_type! {
    /// Reads `challenge_scopes`.
    ChallengesAllScopes -> bool, one of ["needed" => false, "all" => true]
}

value_type! {
    /// Reads `authorization_servers`.
    IssuerUrls -> Vec<WebUrl>, like NonEmpty<IdentifierUrl>, read_issuer_urls
}

/// Returns an empty list after an error. With `None`, each resource would also be told that it lacks the key.
fn read_issuer_urls(field: &Field<'_>) -> Option<Vec<WebUrl>> {
    let urls = field.non_empty().and_then(|list| list.read_items(read_issuer_url));
    Some(urls.unwrap_or_default())
}

fn read_issuer_url(field: &Field<'_>) -> Option<WebUrl> {
    if field.is_object() {
        return field.refuse("must be the issuer's URL as a string (RFC 9728 section 2), but is an object");
    }
    field.identifier()
}

value_type! {
    /// Reads `realm`.
    RealmText -> String, like Text, read_realm
}

fn read_realm(field: &Field<'_>) -> Option<String> {
    let realm = field.text()?;
    // Clients read challenges with regular expressions that know nothing of quoting.
    let is_plain = realm.bytes().all(|byte| (b' '..=b'~').contains(&byte) && !b"\"\\=".contains(&byte));
    if !is_plain {
        return field.refuse("must be printable ASCII, without a quote, a backslash or =");
    }
    Some(realm)
}

value_type! {
    /// Reads `bearer_methods`.
    AcceptsQueryTokens -> bool, like NonEmpty<IsQueryMethod>, read_bearer_methods
}

value_type! {
    /// Reads one entry of `bearer_methods`.
    IsQueryMethod -> bool, one of ["header" => false, "query" => true]
}

fn read_bearer_methods(field: &Field<'_>) -> Option<bool> {
    let is_query_by_entry = field.non_empty()?.read_items(read_bearer_method)?;
    let has_only_query = is_query_by_entry == [true];
    if has_only_query {
        field.complain("must include `header`, which every resource accepts (RFC 6750 section 2.1)");
    }
    Some(is_query_by_entry.contains(&true))
}

fn read_bearer_method(field: &Field<'_>) -> Option<bool> {
    if field.value.as_text() == Some("body") {
        return field.refuse("`body` is not supported: a token is checked before any body is read");
    }
    IsQueryMethod::read(field)
}
