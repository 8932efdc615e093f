//! The host's side of the ABI, shared by flank and the harness. It is internal, and may change in any release.

#![allow(missing_docs)]

mod call;
mod instance;
mod plugin;

pub use call::Services;
pub use instance::Instance;
pub use plugin::{Blueprint, Plugin};
