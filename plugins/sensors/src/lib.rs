//! The standard sources and signal stages. Internal to flank: any release may change this API.

mod breakage;
mod capture;
mod channels;
mod features;
mod gate;
mod history;
mod lathe;
mod recording;
mod sensor;
mod window;

use flank_plugin_api::{Library, library};

pub use breakage::Breakage;
pub use capture::{Capture, IioSettings, RawSettings};
use channels::{COUNTED, check_names, find_channel, is_signal};
pub use features::Features;
pub use history::History;
pub use lathe::{SimulatedLathe, SimulatedSensors};
pub use recording::Recording;
pub use sensor::{Accelerometer, AcousticEmission, Dynamometer};
pub use window::Window;

pub static LIBRARY: Library = library![
    History,
    Recording,
    SimulatedLathe,
    SimulatedSensors,
    Capture<IioSettings>,
    Capture<RawSettings>,
    Accelerometer,
    Dynamometer,
    AcousticEmission,
    Breakage,
    Window,
    Features
];

/// A sample within this share of full scale is clipped.
const CLIPPED_WITHIN: f64 = 1e-3;
/// Recordings and simulations emit blocks of about this length.
const BLOCK_S: f64 = 0.25;

fn block_frames(rate_hz: f64) -> usize {
    ((BLOCK_S * rate_hz) as usize).clamp(1, 1 << 16)
}

fn nanoseconds(seconds: f64) -> i64 {
    (seconds * 1e9).round() as i64
}

/// The time of the frame that comes `frames` after one at `time_ns`.
fn time_after(time_ns: i64, frames: usize, rate_hz: f64) -> i64 {
    time_ns.saturating_add(nanoseconds(frames as f64 / rate_hz))
}
