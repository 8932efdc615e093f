//! A sensor for flank. It makes up a tone: put your device in its place.

use std::time::Duration;

use flank_plugin_api::*;

const RATE_HZ: f64 = 1000.0;
const BLOCK_FRAMES: usize = 50;

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Settings {
    /// Of the tone. By default, 50.
    frequency_hz: Option<f64>,
}

struct Sensor {
    frequency_hz: f64,
    started_ns: Option<i64>,
    frames_sent: u64,
}

impl Stage for Sensor {
    const NAME: &str = "@NAME@";
    const SUMMARY: &str = "A made-up tone";
    const ROLE: Role = Role::Source;
    type Settings = Settings;

    // `flank check` calls this too, so open your device in `fn start`.
    fn create(settings: Settings, _setup: &Setup, host: &mut Host) -> Result<Self> {
        let frequency_hz = settings.frequency_hz.unwrap_or(50.0);
        Error::unless_within("frequency_hz", frequency_hz, 1.0..=RATE_HZ / 2.0)?;
        let channel = Field::channel("signal", "V", RATE_HZ, BLOCK_FRAMES);
        host.declare_output(&Port::new("samples", Kind::Samples, vec![channel]));
        Ok(Self { frequency_hz, started_ns: None, frames_sent: 0 })
    }

    fn poll(&mut self, wait: Duration, host: &mut Host) -> Result<Flow> {
        let (index, frame_ns) = (self.frames_sent, (1e9 / RATE_HZ) as i64);
        let time_ns = *self.started_ns.get_or_insert(host.now_ns()) + index as i64 * frame_ns;
        if host.now_ns() < time_ns + BLOCK_FRAMES as i64 * frame_ns {
            std::thread::sleep(wait.min(Duration::from_millis(5)));
            return Ok(Flow::More);
        }
        let turns = |frame: usize| self.frequency_hz * (index + frame as u64) as f64 / RATE_HZ;
        let values: [f64; BLOCK_FRAMES] = std::array::from_fn(|frame| (std::f64::consts::TAU * turns(frame)).sin());
        host.emit(0, &Message { time_ns, index, values: &values, ..Message::default() });
        self.frames_sent += BLOCK_FRAMES as u64;
        Ok(Flow::More)
    }
}

static LIBRARY: Library = library![Sensor];
export!(LIBRARY);
