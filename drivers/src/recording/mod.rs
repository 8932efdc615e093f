//! Recorded signals, streamed in bounded memory.

mod text;
mod wav;

use std::fs::File;
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;

pub use wav::write_wav;

use crate::FileError;
use crate::table::Heading;

pub const MAX_CHANNELS: usize = 256;
pub const RATES_HZ: RangeInclusive<f64> = 1e-3..=1e9;

/// What a recording holds.
#[derive(Debug, Clone, PartialEq)]
pub struct Format {
    pub channels: Vec<Heading>,
    /// False if the file names no channel, so that they are `ch1`, `ch2` and so on.
    pub named: bool,
    pub rate_hz: f64,
}

/// One file format.
trait Frames: Send {
    /// Appends up to `frames` frames to `out`; none at the end of the file.
    fn read(&mut self, frames: usize, out: &mut Vec<f64>) -> Result<(), FileError>;
}

/// What a format's reader finds in a file's head.
struct Opened {
    /// An unnamed channel has an empty name.
    channels: Vec<Heading>,
    rate_hz: Option<f64>,
    frames: Box<dyn Frames>,
}

pub struct Recording {
    pub format: Format,
    frames: Box<dyn Frames>,
}

impl Recording {
    /// Opens a WAV file or a text table. `rate_hz` overrides the file's own rate.
    pub fn open(path: &Path, rate_hz: Option<f64>) -> Result<Self, FileError> {
        let mut magic = Vec::new();
        let read = File::open(path).and_then(|file| file.take(4).read_to_end(&mut magic));
        read.map_err(|error| FileError::unreadable(path, error))?;
        let Opened { mut channels, rate_hz: own_rate_hz, frames } =
            if magic == b"RIFF" { wav::open(path)? } else { text::open(path)? };

        let rate_hz = rate_hz.or(own_rate_hz).ok_or_else(|| {
            FileError::new(path, "its sample rate is unknown; add a column `time_s`, or give the rate (`--rate-hz`, `rate_hz`)")
        })?;
        if !RATES_HZ.contains(&rate_hz) {
            return Err(FileError::new(
                path,
                format!("a sample rate of {rate_hz} Hz is outside 0.001 Hz to 1 GHz"),
            ));
        }
        let named = channels.iter().any(|channel| !channel.name.is_empty());
        for (channel, number) in channels.iter_mut().zip(1..).filter(|(channel, _)| channel.name.is_empty()) {
            channel.name = format!("ch{number}");
        }
        let is_repeat =
            |index: &usize| channels[..*index].iter().any(|other| other.is(&channels[*index].name));
        if let Some(index) = (0..channels.len()).find(is_repeat) {
            return Err(FileError::new(
                path,
                format!("two channels are named `{}`; rename one", channels[index].name),
            ));
        }
        Ok(Self { format: Format { channels, named, rate_hz }, frames })
    }

    /// Replaces `out` with the next frames, channels interleaved and NaN where a sample is missing. Returns
    /// their number, which is under `frames` only at the end of the file.
    pub fn read(&mut self, frames: usize, out: &mut Vec<f64>) -> Result<usize, FileError> {
        out.clear();
        self.frames.read(frames, out)?;
        Ok(out.len() / self.format.channels.len())
    }
}

fn check_channel_count(count: usize) -> Result<(), String> {
    match count {
        1..=MAX_CHANNELS => Ok(()),
        _ => Err(format!("it has {count} channels, and a recording may have 1 to {MAX_CHANNELS}")),
    }
}
