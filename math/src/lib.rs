//! Signal features and life statistics, with no I/O. Internal to flank: any release may change this API.

pub mod cox;
pub mod curve;
pub mod estimate;
pub mod features;
pub mod gamma;
pub mod life;
pub mod markov;
pub mod neural;
mod optimise;
pub mod path;
pub mod pcm;
pub mod score;
pub mod stats;
pub mod tool_life;
pub mod trend;
pub mod wear;
pub mod weibull;
pub mod wiener;

/// Why data does not yield a model. The text names the cause and the cure.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct FitError(pub String);
