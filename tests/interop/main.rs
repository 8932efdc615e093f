//! Tests against programs written by others. `FLANK_PYTHON` has the packages in requirements.txt.

#[path = "../common/mod.rs"]
mod common;

mod modbus;
mod survival;
