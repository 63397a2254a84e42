//! Tells access tokens from the other tokens that an issuer signs or introspects, such as refresh and ID tokens.

/// These claims say what kind of token it is. Ory Hydra says `Bearer` of refresh tokens too, and tells them apart in
/// `token_use`, as Amazon Cognito does ID tokens. Keycloak uses `typ`.
pub(super) const KIND_CLAIMS: [&str; 3] = ["token_type", "token_use", "typ"];

/// A kind whose name has one of these words anywhere in it is no access token.
const WORDS_OF_OTHER_KINDS: &str =
    "refresh offline idtoken identity logout saml registration authorizationcode authcode device txn";

/// A kind whose whole name is one of these is no usable access token. `N_A` is RFC 8693's "no access token", and the
/// last four need a proof that is not checked here.
const NAMES_OF_OTHER_KINDS: &str =
    "id idjwt idjag idjagjwt oauthidjagjwt rt rtjwt code session na mac pop httpsig dpopjwt";

/// Tells whether the value of one of `KIND_CLAIMS` names something other than an access token.
///
/// It looks for the other kinds, because issuers have many names for an access token and few for anything else.
pub(super) fn names_another_kind(stated: &str) -> bool {
    // Nearly every token says one of these, so they are tried before the checks that allocate.
    if ["bearer", "access", "access_token"].iter().any(|usual| stated.eq_ignore_ascii_case(usual)) {
        return false;
    }

    let last_part = letters(stated.rsplit([':', '/']).next().unwrap_or_default());
    if NAMES_OF_OTHER_KINDS.split(' ').any(|name| name == last_part) {
        return true;
    }

    // A URN's namespace is left out, because it names a vendor: `urn:pingidentity.com:…` is no identity token.
    let without_namespace =
        if stated.starts_with("urn:") { stated.splitn(3, ':').last().unwrap_or_default() } else { stated };
    let all_letters = letters(without_namespace);
    if WORDS_OF_OTHER_KINDS.split(' ').any(|word| all_letters.contains(word)) {
        return true;
    }

    let is_token_type_urn = stated.contains(":token-type:");
    is_token_type_urn && last_part != "accesstoken" && last_part != "jwt"
}

/// Keeps only the letters, in lower case, so that `ID_Token` and `id-token` compare equal.
fn letters(text: &str) -> String {
    text.to_ascii_lowercase().replace(|character: char| !character.is_ascii_alphabetic(), "")
}
