//! The keys that a resource has or inherits from `defaults`.

use std::rc::Rc;

use super::audit::AuditSettings;
use super::identity_headers::IdentityHeaders;
use super::literals::{Claims, Literal};
use super::mcp::Mcp;
use super::rate_limit::RateKeys;
use super::reader::common_types::{Flag, Host, Identifier, Path, Scopes, SomeScopes, Text, WholeSeconds};
use super::reader::field::Field;
use super::reader::section::{Section, section};
use super::reader::value_type::{List, MapOf, NonEmpty, NullIsEmpty, Nullable, Shared, ValueType, value_type};
use super::requirements::{AnyOf, refuse_arguments};
use super::rules::RouteList;
use super::sign_in::SignInSettings;
use super::templates::variables::KindOfVariable;
use super::upstream::UpstreamSettings;
use crate::base::hash::Map;
use crate::base::json::Json;
use crate::base::web_url::WebUrl;
use crate::policy::rules::rate_limit::RateLimit;
use crate::policy::{Dpop, Effect, IntrospectionService, Mode, Requirement, Rule};
use crate::reply::metadata::DERIVED_FIELDS;

section! {
    struct Settings as "defaults" {
        /// Issuer URLs. Required, here or under defaults.
        authorization_servers: Shared<Servers>,
        /// An older name for authorization_servers.
        authorization_server: Shared<Servers>,
        /// The hosts that it answers to. By default, the identifier's.
        hosts: Shared<NonEmpty<Host>>,
        /// The kind of each {name} in the identifier: slug, which is the default, uuid, or a list of values.
        variables: Shared<Nullable<MapOf<KindOfVariable>>> = {},
        /// Audiences to accept beside the identifier.
        audiences: Shared<NullIsEmpty<List<Literal>>> = [],
        /// Required of every request that is not public.
        scopes: Scopes = [],
        /// Each claim, by name or JSON pointer, must have one of its values.
        claims: Claims = {},
        /// Requirements of which one must hold, beside scopes and claims.
        any_of: Alternatives,
        /// How often its callers may ask.
        rate_limit: OwnRateLimit,
        /// Leave a record of each request: true, or what to record.
        audit: AuditSettings = false,
        /// Scopes that include others, transitively.
        implies: Shared<NullIsEmpty<ImpliedBy>> = {},
        /// The advertised scopes. By default, all that are required.
        scopes_supported: Shared<Nullable<Scopes>>,
        /// The challenge's realm.
        realm: Shared<Nullable<Realm>>,
        /// Rules by path and method. The first match wins.
        routes: RouteList = [],
        /// Rules for an MCP server's tools, prompts, resources and methods.
        mcp: Mcp,
        /// challenge checks no tokens; report is a dry run.
        mode: Modes = "enforce",
        /// With all, a 401 names every advertised scope.
        challenge_scopes: AllScopes = "needed",
        /// Header names and their claims, in place of the x-auth-* headers.
        identity_headers: Shared<IdentityHeaders>,
        /// Let the upstream see the credentials.
        forward_token: Flag = false,
        /// Add query to accept ?access_token=.
        bearer_methods: QueryTokens = ["header"],
        /// Origins that may read responses, or *.
        cors_origins: Shared<List<CorsOrigin>>,
        /// Further fields of the RFC 9728 document.
        metadata: Shared<Nullable<Metadata>> = {},
        /// With false, it is still protected, but its metadata is 404.
        publish: Flag = true,
        /// Also serve its metadata at the bare well-known path.
        root_alias: Flag,
        /// How long clients may cache the metadata.
        metadata_max_age_seconds: WholeSeconds = 3600,
        /// Serve the first issuer's metadata at this origin.
        relay_server_metadata: Flag = false,
        /// Tokens that are bound to a key (RFC 9449).
        dpop: DpopModes = "disabled",
        /// Be the authorization server that clients see, for an issuer at which they cannot register.
        sign_in: SignInSettings,
        /// Credentials of its own for the upstream.
        upstream: UpstreamSettings,
        /// Also end open streams at expiry, by introspection, and for a JSON pointer in revoked.
        end_streams: Flag = false,
        /// Answer RFC 7662 requests.
        serve_introspection: Shared<Service>,
    }
}

impl Settings {
    pub fn read_over(object: &Field<'_>, defaults: Option<&Self>) -> Option<Self> {
        let mut settings = Self::read_keys(object, defaults)?;
        if object.get("authorization_server").is_some() && object.get("authorization_servers").is_none() {
            settings.authorization_servers = settings.authorization_server.take();
        }
        Some(settings)
    }
}

section! {
    struct ServiceKeys as "serve_introspection" {
        /// Where the filter answers.
        path: Path = required,
        /// What the asker's own token needs: not everyone may ask (RFC 7662 section 4).
        scopes: SomeScopes = required,
    }
}

value_type!(OwnRateLimit -> Rc<RateLimit>, like RateKeys, |field| Some(RateKeys::read(field)?.limit("").into()));
value_type!(Alternatives -> Vec<Requirement>, like AnyOf, |field| {
    field.list()?.for_each(|alternative| refuse_arguments(&alternative));
    AnyOf::read(field)
});
value_type!(Modes -> Mode, one of ["enforce" => Mode::Enforce, "challenge" => Mode::Challenge, "report" => Mode::Report]);
value_type!(DpopModes -> Dpop, one of ["disabled" => Dpop::Disabled, "allowed" => Dpop::Allowed, "required" => Dpop::Required]);
value_type!(AllScopes -> bool, one of ["needed" => false, "all" => true]);
value_type!(IsQuery -> bool, one of ["header" => false, "query" => true]);
value_type!(QueryTokens -> bool, like NonEmpty<IsQuery>, query_tokens);
value_type!(ImpliedBy -> Map<String, Vec<String>>, like MapOf<Scopes>, implied_by);
value_type!(Realm -> String, like Text, realm);
value_type!(CorsOrigin -> String, like Text, cors_origin);
value_type!(Metadata -> Vec<(String, Json)>, named "metadata" { "type": "object" }, metadata);

value_type! {
    /// A list that failed to read is still there, or each resource would also be told that it lacks one.
    Servers -> Vec<WebUrl>,
    like NonEmpty<Identifier>,
    |field| Some(field.each_of_some(authorization_server).unwrap_or_default())
}

value_type!(Service -> IntrospectionService, like ServiceKeys, |field| {
    let ServiceKeys { path, scopes } = ServiceKeys::read(field)?;
    let effect = Effect::Require(Requirement { scopes, ..Requirement::default() });
    Some(IntrospectionService { path, rule: Rc::new(Rule { place: field.place.clone(), effect, is_private: false, rate_limit: None }) })
});

fn authorization_server(field: &Field<'_>) -> Option<WebUrl> {
    match field.value {
        Json::Object(_) => field.refuse("must be the issuer's URL as a string (RFC 9728 section 2), but is an object"),
        _ => field.identifier(),
    }
}

/// Turns "a implies b" round, and closes it transitively.
fn implied_by(field: &Field<'_>) -> Option<Map<String, Vec<String>>> {
    let mut implies: Map<String, Vec<String>> = Map::default();
    for (wide, narrow) in field.entries()? {
        let narrower = narrow.scopes().unwrap_or_default();
        for wide in narrow.with_value(&Json::from(wide)).scopes().unwrap_or_default() {
            implies.entry(wide).or_default().extend_from_slice(&narrower);
        }
    }
    let mut implied_by: Map<String, Vec<String>> = Map::default();
    for (wide, direct) in &implies {
        let mut pending: Vec<&String> = direct.iter().collect();
        while let Some(narrow) = pending.pop() {
            let wider = implied_by.entry(narrow.clone()).or_default();
            if wider.last() != Some(wide) {
                wider.push(wide.clone());
                pending.extend(implies.get(narrow).into_iter().flatten());
            }
        }
    }
    Some(implied_by)
}

fn realm(field: &Field<'_>) -> Option<String> {
    // Clients read challenges with regular expressions that know nothing of quoting.
    let is_plain = |text: &String| text.bytes().all(|byte| (b' '..=b'~').contains(&byte) && !b"\"\\=".contains(&byte));
    Some(field.text()?)
        .filter(is_plain)
        .or_else(|| field.refuse("must be printable ASCII, without a quote, a backslash or ="))
}

fn query_tokens(field: &Field<'_>) -> Option<bool> {
    let methods = field.each_of_some(|method| match method.value.as_text() {
        Some("body") => method.refuse("`body` cannot be supported: the headers leave before a body can be read"),
        _ => IsQuery::read(method),
    })?;
    if methods == [true] {
        field.complain("must include `header`, which every resource accepts (RFC 6750 section 2.1)");
    }
    Some(methods.contains(&true))
}

fn cors_origin(field: &Field<'_>) -> Option<String> {
    let text = field.text()?;
    // Editors and browser extensions have origins such as vscode-webview://id.
    let is_other_scheme = text.split_once("://").is_some_and(|(scheme, host)| {
        let is_plain = |part: &str| {
            !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.:_".contains(&byte))
        };
        !scheme.to_ascii_lowercase().starts_with("http") && is_plain(scheme) && is_plain(host)
    });
    if text == "*" || is_other_scheme { Some(text) } else { field.origin() }
}

fn metadata(field: &Field<'_>) -> Option<Vec<(String, Json)>> {
    let read = |(name, field): &(&str, Field<'_>)| {
        let value = match name.split('#').next().unwrap_or_default() {
            base if DERIVED_FIELDS.contains(&base) => {
                return field.refuse("the filter derives this field from the resource's own keys: set those instead");
            }
            _ if *field.value == Json::Null => Json::Null,
            "resource_name" | "signed_metadata" | "jwks_uri" => Json::Text(field.text()?),
            "resource_documentation" | "resource_policy_uri" | "resource_tos_uri" => Json::Text(field.text()?),
            "tls_client_certificate_bound_access_tokens" => Json::Bool(field.flag()?),
            "resource_signing_alg_values_supported" | "authorization_details_types_supported" => {
                Json::List(field.each(|item| item.text().map(Json::Text))?)
            }
            _ => field.value.clone(),
        };
        Some(((*name).to_owned(), value))
    };
    Some(field.entries()?.iter().filter_map(read).collect())
}
