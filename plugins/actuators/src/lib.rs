//! The standard controller stages and logs. Internal to flank: any release may change this API.

mod console;
mod json_lines;
mod mailbox;
mod modbus;

use flank_plugin_api::{Library, library};

pub use console::Console;
pub use json_lines::JsonLines;
pub use modbus::Modbus;

pub static LIBRARY: Library = library![Modbus, Console, JsonLines];
