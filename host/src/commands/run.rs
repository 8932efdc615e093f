use std::path::PathBuf;

use flank_plugin_api::{Kind, Role};

use super::{ConfigFile, Options, Purpose, stop_on_signals};
use crate::failure::{Failure, Result};
use crate::journal::Journal;
use crate::models::Models;
use crate::standard::{CONSOLE, JSON_LINES};
use crate::{live, log};

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    file: ConfigFile,
    /// The folder that `flank fit` wrote
    #[arg(long, value_name = "DIR")]
    model: Option<PathBuf>,
    /// The folder for the journal; without it, edges are forgotten when flank ends
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Read the controller and journal what flank would have done, writing nothing to it
    #[arg(long)]
    shadow: bool,
}

impl Run {
    pub fn execute(self, options: &Options) -> Result<()> {
        let (mut graph, mut instances, catalogue) =
            self.file.build(options, if self.shadow { Purpose::Shadow } else { Purpose::Live })?;
        let models = Models::read(self.model.as_deref(), &graph)?;
        if graph.with_role(Role::Source).chain(graph.with_role(Role::Controller)).next().is_none() {
            let text =
                "no stage is a sensor or a controller; add them, or use this config with `flank replay`";
            return Err(Failure::bad_input(graph.config.document.problem("stages", text)));
        }
        let journal = Journal::open(self.state.as_deref(), graph.config.cell())?;

        models.warn_of_none(&graph);
        if self.state.is_none() && graph.with_role(Role::Controller).next().is_some() {
            log::print("warning: with no --state, edges are forgotten when flank ends");
        }

        // Decisions are printed by the config's own stage for that, or else by one that is added.
        let mut printed = false;
        for (index, node) in graph.with_role(Role::Sink) {
            if options.json && node.plugin.name == CONSOLE {
                instances[index] = None;
            } else if [CONSOLE, JSON_LINES].contains(&node.plugin.name)
                && node.blueprint.settings["path"].is_null()
            {
                printed |= node.taps.iter().any(|tap| graph.port(*tap).kind == Kind::Decision);
            }
        }
        if !printed && graph.taps(Kind::Decision).next().is_some() {
            graph.add_printer(&catalogue, options.printer(), &mut instances)?;
        }
        live::run(&graph, instances, &models, &journal, &*stop_on_signals()?)
    }
}
