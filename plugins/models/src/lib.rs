//! The standard wear models, life models and policy. Internal to flank: any release may change this API.

mod columns;
mod curve;
mod life;
mod policy;
mod wear;
mod wiener;

use flank_plugin_api::{Library, library};

pub use curve::Curve;
pub use policy::Policy;
pub use wear::Wear;
pub use wiener::Wiener;

pub static LIBRARY: Library = library![Wear, Curve, Wiener, Policy];
