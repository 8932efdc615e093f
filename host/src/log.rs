//! Notes and warnings, which go to standard error.

use std::io::Write;

use flank_plugin_api::hosting::Services;

pub fn print(text: &str) {
    // Users' and plugins' text must not steer the terminal. If the log is closed there is nobody to tell.
    let text = text.replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}");
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn line(stage: &str, warning: bool, text: &str) -> String {
    format!("{}{stage}: {text}", if warning { "warning: " } else { "" })
}

/// Prints what the named stage logs.
pub struct Log<'a>(pub &'a str);

impl Services for Log<'_> {
    fn log(&mut self, warning: bool, text: &str) {
        print(&line(self.0, warning, text));
    }
}

/// For calls that repeat one whose log has been shown.
pub struct Silent;

impl Services for Silent {
    fn log(&mut self, _warning: bool, _text: &str) {}
}
