//! A plugin that panics in the call that its setting `at` names, or with "never" hangs.

use flank_plugin_api::*;

/// With whether it hangs instead.
struct Panicking(bool);

impl Stage for Panicking {
    const NAME: &str = "panicking";
    const SUMMARY: &str = "Panics";
    const ROLE: Role = Role::Signal;
    const ACCEPTS: &[Kind] = &[Kind::Window];
    type Settings = serde_json::Value;

    fn create(settings: serde_json::Value, _setup: &Setup, _host: &mut Host) -> Result<Self> {
        assert!(settings["at"] != "create", "in create");
        Ok(Self(settings["at"] == "never"))
    }

    fn push(&mut self, _input: usize, _message: &Message, _host: &mut Host) -> Result<()> {
        while self.0 {
            std::thread::park();
        }
        panic!("in push")
    }
}

static LIBRARY: Library = library![Panicking];
export!(LIBRARY);
