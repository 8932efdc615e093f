use std::path::PathBuf;

use serde_json::json;

use super::{ConfigFile, Options};
use crate::failure::Result;
use crate::models::Models;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    file: ConfigFile,
    /// Also check that the cell can use the models in this folder
    #[arg(long, value_name = "DIR")]
    model: Option<PathBuf>,
}

impl Check {
    pub fn execute(self, options: &Options) -> Result<()> {
        let (graph, ..) = self.file.build(options, None)?;
        Models::read(self.model.as_deref(), &graph)?;
        let (path, stages) = (self.file.config.to_string_lossy(), graph.nodes.len());
        options.print(
            json!({ "config": path, "stages": stages }),
            format!("{path}: {stages} stages, no problems"),
        )
    }
}
