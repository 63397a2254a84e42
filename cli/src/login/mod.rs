//! `login`: gets a token for a protected resource, as an MCP client would.
//!
//! Each module imports only from those listed after it.

mod grants;

mod callback;

mod registration;

mod discovery;

use std::time::Duration;

use oauth_resource_filter::base::secret::Secret;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth2::TokenResponse;
use oauth2::basic::BasicTokenResponse;
use serde_json::json;

use self::callback::CallbackListener;
use self::grants::Grants;
use self::registration::{AuthMethod, Registration};
use crate::load::variable;
use crate::outcome::{CommandResult, Misuse, remark};
use crate::remote::{self, Remote, RemoteTarget};
use crate::terminal;

#[derive(clap::Args)]
#[command(after_help = "Only the token goes to standard output.")]
pub struct LoginOptions {
    #[command(flatten)]
    remote: Remote,
    /// Scopes to ask for (repeatable) [default: the challenge's, or else the metadata's]
    #[arg(long = "scope", value_name = "SCOPE")]
    scopes: Vec<String>,
    /// Which of the resource's authorization servers to use; any other is refused [default: the first]
    #[arg(long, value_name = "URL")]
    issuer: Option<String>,
    /// A client that is registered already, or the URL of its metadata document [default: register one]
    #[arg(long, value_name = "ID")]
    client_id: Option<String>,
    /// The environment variable that holds that client's secret
    #[arg(long, value_name = "NAME", requires = "client_id")]
    client_secret_env: Option<String>,
    /// How the secret is sent [default: as the issuer's metadata allows, Basic first]
    #[arg(long, value_name = "METHOD", requires = "client_secret_env")]
    auth_method: Option<AuthMethod>,
    /// Get a token for the client itself, with no user and no browser
    #[arg(long, requires = "client_secret_env", conflicts_with_all = ["redirect_uri", "no_browser", "wait"])]
    client_credentials: bool,
    /// Where the browser comes back to, on this machine; port 0 is any free one
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:0/callback")]
    redirect_uri: String,
    /// Print the address to open, and start no browser
    #[arg(long)]
    no_browser: bool,
    /// How long the sign-in in the browser may take
    #[arg(long, value_name = "SECONDS", default_value = "300", value_parser = remote::seconds)]
    wait: Duration,
}

pub fn run(arguments: &LoginOptions, json: bool) -> Result<CommandResult, Misuse> {
    let target = arguments.remote.target()?;
    let issuer = arguments.issuer.as_deref().map(|issuer| remote::url(issuer, "--issuer")).transpose()?;
    // The name is not repeated: it may be the secret itself, given by mistake.
    let unset = || Misuse("--client-secret-env must name an environment variable that is set".into());
    let secret = arguments.client_secret_env.as_deref().map(|name| variable(name).ok_or_else(unset)).transpose()?;
    let callback =
        (!arguments.client_credentials).then(|| CallbackListener::bind(&arguments.redirect_uri)).transpose()?;
    Ok(match sign_in(&target, issuer.as_ref(), secret.map(Secret::new), callback, arguments) {
        Ok(answer) => shown(&answer, json),
        Err(cause) => CommandResult::of_failure(&cause, json),
    })
}

fn sign_in(
    target: &RemoteTarget,
    issuer: Option<&WebUrl>,
    secret: Option<Secret>,
    callback: Option<CallbackListener>,
    arguments: &LoginOptions,
) -> Result<BasicTokenResponse, String> {
    let mut found = discovery::discover(target, issuer)?;
    if !arguments.scopes.is_empty() {
        found.scopes = arguments.scopes.iter().flat_map(|scopes| scopes.split_whitespace()).map(Into::into).collect();
    }
    let user = callback.map(|callback| found.authorization_endpoint().map(|url| (callback, url))).transpose()?;
    let registration = match (&arguments.client_id, &user) {
        (Some(id), _) => Registration::known(id, secret, arguments.auth_method, &found),
        (None, Some((callback, _))) => Registration::dynamic(&target.client, &found, callback.redirect_uri())?,
        (None, None) => return Err("--client-credentials needs --client-id".into()),
    };
    remark(&format!("Signing in at {} for {}", found.issuer, found.resource));
    let grants = Grants { http: &target.client, found: &found, registration };
    let Some((callback, endpoint)) = user else { return grants.client_credentials() };
    grants.authorization_code(&endpoint, callback, arguments.wait, |address| {
        remark(&format!("Open this address in a browser on this machine: {address}"));
        if !arguments.no_browser && open::that_detached(address).is_err() {
            remark("note: no browser could be started, so open it yourself");
        }
    })
}

/// A refresh token is of no use to this tool, and is not shown.
fn shown(answer: &BasicTokenResponse, json: bool) -> CommandResult {
    let token = answer.access_token().secret();
    let scope = answer.scopes().map(|scopes| scopes.iter().map(|scope| scope.as_str()).collect::<Vec<_>>().join(" "));
    let lifetime = answer.expires_in().map(|lifetime| lifetime.as_secs());
    let granted = scope.as_ref().map(|scope| format!(" with {scope}")).unwrap_or_default();
    let lasting = lifetime.map(|seconds| format!(" for {seconds} s")).unwrap_or_default();
    let members = json!({ "access_token": token, "token_type": "Bearer", "expires_in": lifetime, "scope": scope });
    let output = if json { terminal::json(&members) } else { format!("{token}\n") };
    CommandResult { output, remarks: vec![format!("Signed in{granted}{lasting}")], has_findings: false }
}
