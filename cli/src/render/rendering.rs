//! Takes a config through the steps that are the same for every proxy: load it, check it, ask its issuers, render it.

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use super::completion;
use super::discovery::{self, IssuerMetadataCache};
use super::options::{RenderOptions, RenderPurpose};
use super::plugin::FilterDeployment;
use super::private_keys;
use crate::finding::Finding;
use crate::input::Source;
use crate::outcome::Misuse;
use crate::{check, secret_files};

/// Tells the user how to get past a failed discovery.
const DISCOVERY_ADVICE: &str = "--keep-going renders without what that issuer would tell, and --offline asks none";

/// The steps that differ from one kind of proxy to another. That proxy's command-line options implement it.
pub trait Renderer {
    /// The proxy's own configuration.
    type Output;

    /// Finds what would make the config unsafe in this proxy.
    fn config_errors(&self, source: &Source, config: &Config, purpose: RenderPurpose) -> Result<Vec<Finding>, Misuse>;

    /// Writes into the config's document the settings that its author left out and that depend on the proxy.
    fn complete(&self, document: &mut Value, config: &Config, purpose: RenderPurpose);

    /// Builds the proxy's configuration around the filter.
    fn render(&self, plugin: &FilterDeployment<'_>, shared: &RenderOptions) -> Result<Rendered<Self::Output>, Misuse>;
}

/// A proxy's configuration, with what its renderer has to tell the user.
pub struct Rendered<T> {
    pub output: T,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
}

/// The outcome of all the steps.
pub struct Rendering<T> {
    /// Holds the proxy's configuration, or the errors that prevented it.
    pub output: Result<T, Vec<Finding>>,
    /// These lines are for standard error. They include the errors.
    pub remarks: Vec<String>,
    /// The errors are an issuer's, so the same config may render later.
    pub may_pass_later: bool,
}

/// Renders the config that `shared` names. `cache` holds the issuers' earlier answers, and gets the new ones.
pub fn render<R: Renderer>(
    renderer: &R,
    shared: &RenderOptions,
    purpose: RenderPurpose,
    cache: &mut IssuerMetadataCache,
) -> Result<Rendering<R::Output>, Misuse> {
    // No variable is looked up, so no secret from the environment can reach the output.
    let (source, compiled) = match shared.choice.load_prepared(|_| None, completion::hold_headers_where_needed)? {
        Ok(loaded) => loaded,
        Err(errors) => return Ok(refused_config(shared, errors)),
    };

    let mut errors = private_keys::find(&source.document);
    if purpose != RenderPurpose::Run {
        errors.extend(secret_files::outside_run(&compiled.config));
    }
    errors.extend(renderer.config_errors(&source, &compiled.config, purpose)?);
    if !errors.is_empty() {
        return Ok(refused_config(shared, check::in_order(&source, errors)));
    }

    let mut remarks = shared.choice.lines(&check::warnings(&source, &compiled));
    let discovery = discovery::destinations(&compiled.config, shared, cache)?;
    if !discovery.failures.is_empty() && !shared.keep_going {
        return Ok(failed_discovery(remarks, &discovery.failures));
    }

    let mut document = json!(source.document);
    renderer.complete(&mut document, &compiled.config, purpose);
    completion::keep_digest(&mut document, &source.document, &compiled.config);
    let plugin =
        FilterDeployment { source: &source, document, compiled, destinations: discovery.destinations, purpose };
    let rendered = renderer.render(&plugin, shared)?;

    for failure in &discovery.failures {
        remarks.push(format!(
            "warning: {failure}; if its keys or introspection are on another origin, its tokens get 503 until \
             --origin names that"
        ));
    }
    for warning in &rendered.warnings {
        remarks.push(format!("warning: {warning}"));
    }
    for note in [discovery.notes, rendered.notes, plugin_notes(&plugin)].concat() {
        remarks.push(format!("note: {note}"));
    }
    Ok(Rendering { output: Ok(rendered.output), remarks, may_pass_later: false })
}

/// Returns the notes that hold in any proxy.
fn plugin_notes(plugin: &FilterDeployment<'_>) -> Vec<String> {
    let mut notes = plugin.secret_notes();
    notes.extend(check::registrations(&plugin.compiled));
    if let Some(note) = plugin.unenforced_note() {
        notes.push(note);
    }
    notes
}

fn refused_config<T>(shared: &RenderOptions, errors: Vec<Finding>) -> Rendering<T> {
    Rendering { remarks: shared.choice.lines(&errors), output: Err(errors), may_pass_later: false }
}

fn failed_discovery<T>(mut remarks: Vec<String>, failures: &[String]) -> Rendering<T> {
    let mut errors = Vec::new();
    for failure in failures {
        remarks.push(format!("error: {failure}"));
        errors.push(Finding::error("", format!("{failure}; {DISCOVERY_ADVICE}")));
    }
    remarks.push(format!("note: {DISCOVERY_ADVICE}"));
    Rendering { output: Err(errors), remarks, may_pass_later: true }
}
