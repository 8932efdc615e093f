//! The command line.

mod check;
mod demo;
mod evaluate;
mod features;
mod fit;
mod life;
mod plugin;
mod replay;
mod run;
mod trust;

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::{Args, Parser, Subcommand};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::config::Config;
use crate::failure::{Failure, Result};
use crate::graph::{Graph, Instances, Purpose};
use crate::loader::Catalogue;
use crate::{isolation, standard};
use check::Report;

/// Estimates the wear and remaining life of a lathe's cutting edges, and tells its controller when to change them.
#[derive(Parser)]
#[command(
    name = "flank",
    version,
    after_help = "Exit status: 0 done, 1 failed while running, 2 bad usage, config or input."
)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

#[derive(Args)]
struct Options {
    /// Print JSON Lines on standard output, and nothing else there
    #[arg(long, global = true)]
    json: bool,
    /// Load the plugin libraries in this folder
    #[arg(long = "plugins", global = true, value_name = "DIR")]
    plugin_folders: Vec<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Run a simulated cell from start to finish, with no set-up
    Demo(demo::Demo),
    /// Run a cell
    Run(run::Run),
    /// Report every problem in a config
    Check(check::Check),
    /// Show a controller's certificate, and trust it
    Trust(trust::Trust),
    /// Fit every stage that learns, on a history
    Fit(fit::Fit),
    /// Run a history in place of the sensors, as fast as it can
    Replay(replay::Replay),
    /// Score a config on a history, leaving one edge out at a time
    Evaluate(evaluate::Evaluate),
    /// Print the features of a recording
    Features(features::Features),
    /// Calculators of tool life
    #[command(subcommand)]
    Life(life::Life),
    /// For plugin authors and users
    #[command(subcommand)]
    Plugin(plugin::Plugin),
    #[command(name = isolation::COMMAND, hide = true)]
    IsolatedStage { library: Option<PathBuf> },
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        match self.command {
            Command::Demo(demo) => demo.execute(&self.options),
            Command::Run(run) => run.execute(&self.options),
            Command::Check(check) => check.execute(&self.options),
            Command::Trust(trust) => trust.execute(&self.options),
            Command::Fit(fit) => fit.execute(&self.options),
            Command::Replay(replay) => replay.execute(&self.options),
            Command::Evaluate(evaluate) => evaluate.execute(&self.options),
            Command::Features(features) => features.execute(&self.options),
            Command::Life(life) => life.execute(&self.options),
            Command::Plugin(plugin) => plugin.execute(&self.options),
            Command::IsolatedStage { library } => isolation::serve(library.as_deref()),
        }
    }
}

#[derive(Args)]
struct ConfigFile {
    /// The cell's TOML config
    config: PathBuf,
    /// Override a key of the config; STAGE may also be `cell`
    #[arg(long = "set", value_name = "STAGE.KEY=VALUE")]
    assignments: Vec<String>,
}

impl ConfigFile {
    fn build(&self, options: &Options, purpose: Purpose) -> Result<(Graph, Instances, Catalogue)> {
        let config = Config::read(&self.config, &self.assignments)?;
        let catalogue = Catalogue::load(&[&config.plugin_folders[..], &options.plugin_folders].concat())?;
        let (graph, instances) = Graph::build(config, &catalogue, purpose)?;
        Ok((graph, instances, catalogue))
    }
}

impl Options {
    /// The name of the plugin that prints decisions.
    fn printer(&self) -> &'static str {
        if self.json { standard::JSON_LINES } else { standard::CONSOLE }
    }

    /// Prints a result in the form asked for.
    fn print(&self, json: serde_json::Value, text: impl Display) -> Result<()> {
        if self.json { print(json) } else { print(text) }
    }
}

fn print(line: impl Display) -> Result<()> {
    writeln!(std::io::stdout(), "{line}").map_err(|error| Failure::failed(format!("cannot print: {error}")))
}

/// A flag that SIGINT or SIGTERM sets. Once it is set, a further signal ends the process at once.
fn stop_on_signals() -> Result<Arc<AtomicBool>> {
    let (stop, signalled) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 1, Arc::clone(&signalled))
            .and_then(|_| signal_hook::flag::register(signal, Arc::clone(&signalled)))
            .and_then(|_| signal_hook::flag::register(signal, Arc::clone(&stop)))
            .map_err(Failure::failed)?;
    }
    Ok(stop)
}

fn require_new_folder(folder: &Path) -> Result<()> {
    match std::fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        true => Err(Failure::bad_input(format!("{}: it is not empty; name a new folder", folder.display()))),
        false => Ok(()),
    }
}
