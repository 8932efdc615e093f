//! The standard controller stages and logs. Internal to flank: any release may change this API.

mod console;
pub mod controller;
mod json_lines;

use flank_plugin_api::{Library, library};

pub use console::Console;
use controller::{Controller, ModbusRtu, ModbusServer, ModbusTcp, OpcUa};
pub use json_lines::JsonLines;

pub static LIBRARY: Library = library![
    Controller<ModbusTcp>,
    Controller<ModbusRtu>,
    Controller<ModbusServer>,
    Controller<OpcUa>,
    Console,
    JsonLines
];
