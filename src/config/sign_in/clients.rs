//! Reads the entries of `sign_in` that say which clients may use it.

use crate::base::hash::Set;
use crate::base::json::Json;
use crate::config::guards::placeholders;
use crate::config::reader::{Field, ListOf, Text, ValueType, section, value_type};
use crate::config::secrets::ListedClientSecret;
use crate::sign_in::clients::{Clients, KnownClient, secret_digest};
use crate::sign_in::document_urls::{DocumentPattern, MAX_CLIENT_ID_BYTES, document_url};
use crate::sign_in::sealed::ClientKind;
use crate::sign_in::{AllowedUri, is_sealed};

/// At these hosts, the first segment of a path names an account that anyone can open.
const HOSTS_OF_ANYONE: &str = "raw.githubusercontent.com gist.githubusercontent.com github.com gitlab.com \
    storage.googleapis.com s3.amazonaws.com unpkg.com cdn.jsdelivr.net";

section! {
    /// Holds the keys of an entry of `clients`.
    struct ListedClientKeys as "client" {
        /// Its id here. A metadata document's URL pins that document, which is then not fetched.
        client_id: ClientId = required,
        /// For the consent page. By default, its id.
        name: Text,
        /// Of 16 bytes or more: a string, or {env: NAME}. Without one, it is a public client.
        secret: ListedClientSecret,
        /// Where its codes may go. Exact, or with * in the path.
        redirect_uris: ListOf<RedirectUriEntry> = [],
    }
}

value_type! {
    /// Reads an entry of `clients`.
    ListedClientEntry -> KnownClient, like ListedClientKeys, read_listed_client
}

value_type! {
    /// Reads the id of a listed client or of a machine.
    ClientId -> String, like Text, read_client_id
}

value_type! {
    /// Reads an entry of `client_documents`.
    DocumentEntry -> DocumentPattern, like Text, read_document_pattern
}

value_type! {
    /// Reads an entry of `redirect_uris`.
    RedirectUriEntry -> AllowedUri, like Text, read_redirect_uri
}

fn read_listed_client(field: &Field<'_>) -> Option<KnownClient> {
    let keys = ListedClientKeys::read(field)?;
    let is_url = ["https://", "http://"].iter().any(|scheme| keys.client_id.to_ascii_lowercase().starts_with(scheme));
    if is_url && let Err(reason) = document_url(&keys.client_id) {
        field.at("client_id").complain(format!("the URL of a metadata document {reason}"));
    }
    if field.items_at("redirect_uris").is_empty() && !field.has("secret") {
        field.complain(
            "could get no token: give it `redirect_uris` to sign users in, or a `secret` for `identity_assertions`. To \
             have a document fetched, put its URL in `client_documents`",
        );
    }
    Some(KnownClient {
        kind: ClientKind::Listed,
        id: keys.client_id,
        name: keys.name.unwrap_or_default(),
        redirect_uris: keys.redirect_uris.into_iter().map(AllowedUri::into_text).collect(),
        secret_digest: keys.secret.as_ref().map(secret_digest),
    })
}

fn read_client_id(field: &Field<'_>) -> Option<String> {
    let id = field.text()?;
    if id.len() > MAX_CLIENT_ID_BYTES || id.trim() != id || !id.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        return field.refuse("must be printable ASCII of 512 bytes at most, with no space at either end");
    }
    if id.contains('*') {
        return field
            .refuse("is compared letter for letter, so * matches nothing. Only `client_documents` takes patterns");
    }
    if id.contains(", ") || id.contains(" - ") {
        return field.refuse("looks like several ids in one text: write them as a list");
    }
    if placeholders::is_unexpanded(&id) {
        return field.refuse("is a placeholder that nothing replaces: write the id itself");
    }
    if is_sealed(id.as_bytes()) {
        return field.refuse("is an id that registration gave out: choose a name of your own");
    }
    Some(id)
}

fn read_document_pattern(field: &Field<'_>) -> Option<DocumentPattern> {
    let text = field.text()?;
    if text.contains(",http") {
        return field.refuse("looks like several URLs in one text: write them as a list");
    }
    let pattern = match DocumentPattern::new(&text) {
        Ok(pattern) => pattern,
        Err(reason) => return field.refuse(format!("the URL {reason}")),
    };
    let account = pattern.url().path().split('/').nth(1).unwrap_or_default();
    if account.contains('*') && HOSTS_OF_ANYONE.split(' ').any(|host| host == pattern.url().host()) {
        return field.refuse("anyone can publish at this host: name the account or bucket in the path");
    }
    Some(pattern)
}

fn read_redirect_uri(field: &Field<'_>) -> Option<AllowedUri> {
    let text = field.text()?;
    let uri = match AllowedUri::new(&text) {
        Ok(uri) => uri,
        Err(reason) => return field.refuse(format!("the URI {reason}")),
    };
    if let Some(warning) = uri.why_useless() {
        field.warn(warning);
    }
    Some(uri)
}

/// Checks the lists against each other. `field` is the `sign_in` that has them.
pub fn check(field: &Field<'_>, clients: &Clients, identity_assertions: bool) {
    check_secrets_differ(field);
    let mut seen = Set::default();
    for client in &clients.listed {
        if !seen.insert(client.id.as_str()) {
            field.at("clients").complain(format!("has the client_id {} twice", Json::from(client.id.as_str())));
        }
    }
    for machine in clients.machines.iter().filter(|machine| clients.find(machine).is_some()) {
        field.at("machine_clients").complain(format!(
            "{} is in `clients` or `client_documents` too, so no rule could tell the machine from a user of that client",
            Json::from(machine.as_str())
        ));
    }

    let mut with_secret = clients.listed.iter().filter(|client| client.is_listed_with_secret());
    if !identity_assertions {
        for client in with_secret.filter(|client| client.redirect_uris.is_empty()) {
            let id = Json::from(client.id.as_str());
            field
                .at("clients")
                .warn(&format!("{id} can get no token without `redirect_uris` or `identity_assertions`"));
        }
    } else if with_secret.next().is_none() {
        field.at("identity_assertions").warn("no client can use this: it takes an entry of `clients` with a `secret`");
    }
    if clients.may_register {
        return;
    }
    if clients.listed.is_empty() && clients.documents.is_empty() && clients.machines.is_empty() {
        field.at("registration").warn("no client can connect: list some in `clients` or `client_documents`");
    }
    if !clients.redirect_uris.is_empty() {
        field.at("redirect_uris").warn("is only for clients that register, and `registration` is false");
    }
}

/// Refuses a listed client whose secret is written as one of the filter's own, since an application is given its secret.
fn check_secrets_differ(field: &Field<'_>) {
    let own_secrets = [field.items_at("secrets"), field.items_at("client_secret")].concat();
    for secret in field.items_at("clients").iter().filter_map(|client| client.get("secret")) {
        if own_secrets.iter().any(|own| own.value == secret.value) {
            secret.complain("is also in `secrets` or `client_secret`, which no application may know: make another");
        }
    }
}
