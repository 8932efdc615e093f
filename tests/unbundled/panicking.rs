//! A plugin that panics in the call that its setting `at` names.

use flank_plugin_api::*;

struct Panicking;

impl Stage for Panicking {
    const NAME: &str = "panicking";
    const SUMMARY: &str = "Panics";
    const ROLE: Role = Role::Signal;
    const ACCEPTS: &[Kind] = &[Kind::Window];
    type Settings = serde_json::Value;

    fn create(settings: serde_json::Value, _setup: &Setup, _host: &mut Host) -> Result<Self> {
        assert!(settings["at"] != "create", "in create");
        Ok(Self)
    }

    fn push(&mut self, _input: usize, _message: &Message, _host: &mut Host) -> Result<()> {
        panic!("in push")
    }
}

static LIBRARY: Library = library![Panicking];
export!(LIBRARY);
