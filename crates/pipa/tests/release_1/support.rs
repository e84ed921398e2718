//! Starts the binary and measures its sound. This is the only module here that uses an internal crate.

pub use crate::home::Home;
use pipa_simulator::{Bus, Finger, Machine, Model, Trill};
use std::f64::consts::TAU;
use std::fs;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

const FLEX_ADDRESS: u8 = 0x48;

/// A user's folder as release 1 left it, with every kind of file.
pub const USER_FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/files/version-1");

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release_1/data").join(name)
}

pub fn copy_folder(from: impl AsRef<Path>, to: &Path) {
    assert!(Command::new("cp").arg("-R").arg(from.as_ref()).arg(to).status().unwrap().success());
}

/// Polls until `probe` finds something. The timeout is long, so that a loaded machine passes.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "this never happened: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// `pipa run` on ALSA's null device, in a simulated machine that has a Trill Flex.
///
/// Its config is `state/pipa.json`, its state folder is `state`, and it reads MIDI from the FIFO `midi`.
pub struct Daemon {
    process: Child,
    socket: PathBuf,
    bus: Bus,
    _machine: Machine,
}

impl Daemon {
    pub fn start(home: &Home) -> Self {
        let machine = Machine::new().unwrap();
        let bus = machine.add_bus(1).unwrap();
        bus.add_trill(FLEX_ADDRESS, Trill::new(Model::Flex, 3));
        assert!(Command::new("mkfifo").arg(home.path("midi")).status().unwrap().success());
        let mut command = home.command(
            "run --config state/pipa.json --state state --midi midi --device null --period 512 --socket pipa.sock",
        );
        let process =
            machine.attach(&mut command).stderr(fs::File::create(home.path("log")).unwrap()).spawn();
        let mut daemon =
            Self { process: process.unwrap(), socket: home.path("pipa.sock"), bus, _machine: machine };
        eventually("the socket answers", || {
            let has_ended = daemon.process.try_wait().unwrap().is_some();
            assert!(!has_ended, "the daemon ended: {}", fs::read_to_string(home.path("log")).unwrap());
            UnixStream::connect(&daemon.socket).ok()
        });
        daemon
    }

    pub fn connect(&self) -> UnixStream {
        let stream = UnixStream::connect(&self.socket).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream
    }

    /// Puts a finger on the Flex, from 0 to 1 along it.
    pub fn touch(&self, position: f32) {
        self.bus.trill(FLEX_ADDRESS, |trill| trill.fingers = vec![Finger::at(position, 0.8)]);
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

pub struct Sound {
    pub rate_hz: u32,
    pub samples: Vec<f32>,
}

impl Sound {
    /// The mean of the channels of a WAV file.
    pub fn read(file: &Path) -> Self {
        let reader = hound::WavReader::open(file).unwrap();
        let spec = reader.spec();
        let samples: Vec<f32> = if spec.sample_format == hound::SampleFormat::Float {
            reader.into_samples().map(Result::unwrap).collect()
        } else {
            let full_scale = 2_f32.powi(i32::from(spec.bits_per_sample) - 1);
            reader.into_samples::<i32>().map(|sample| sample.unwrap() as f32 / full_scale).collect()
        };
        let mean = |frame: &[f32]| frame.iter().sum::<f32>() / f32::from(spec.channels);
        Self { rate_hz: spec.sample_rate, samples: samples.chunks(spec.channels.into()).map(mean).collect() }
    }

    pub fn between(&self, from_s: f64, to_s: f64) -> Self {
        let frame = |seconds| (seconds * f64::from(self.rate_hz)) as usize;
        Self { samples: self.samples[frame(from_s)..frame(to_s)].to_vec(), ..*self }
    }

    pub fn minus(&self, other: &Self) -> Self {
        assert_eq!(self.samples.len(), other.samples.len());
        Self { samples: self.samples.iter().zip(&other.samples).map(|(a, b)| a - b).collect(), ..*self }
    }

    pub fn rms_db(&self) -> f64 {
        let sum: f64 = self.samples.iter().map(|&sample| f64::from(sample * sample)).sum();
        10.0 * (sum / self.samples.len() as f64 + 1e-30).log10()
    }

    /// The strongest frequency within 60 cents of `hz`, to the nearest 2 cents: its offset, and its level in
    /// dBFS. Goertzel's recurrence measures each, under a Hann window.
    pub fn peak_near(&self, hz: f64) -> (i32, f64) {
        let length = self.samples.len() as f64;
        let window = |(&sample, index): (&f32, u32)| {
            f64::from(sample) * (1.0 - (TAU * f64::from(index) / length).cos())
        };
        let windowed: Vec<f64> = self.samples.iter().zip(0..).map(window).collect();
        let level_db = |cents: i32| {
            let step = TAU * hz * (f64::from(cents) / 1200.0).exp2() / f64::from(self.rate_hz);
            let feedback = 2.0 * step.cos();
            let (a, b) = windowed.iter().fold((0.0, 0.0), |(a, b), sample| (sample + feedback * a - b, a));
            10.0 * (4.0 * (a * a + b * b - feedback * a * b) / (length * length) + 1e-30).log10()
        };
        let scan = (-30..=30).map(|step| (2 * step, level_db(2 * step)));
        scan.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
    }

    /// In the 0.3 s from `from_s`, a partial lies within 3 cents of `hz`, and is loud.
    #[track_caller]
    pub fn assert_pitch(&self, from_s: f64, hz: f64, what: &str) {
        let heard = self.between(from_s, from_s + 0.3);
        let (cents, level_db) = heard.peak_near(hz);
        let peak = heard.samples.iter().fold(0.0_f32, |peak, sample| peak.max(sample.abs()));
        assert!(cents.abs() < 3, "{what}: {cents} cents from {hz} Hz");
        let least_db = (20.0 * f64::from(peak).log10() - 46.0).max(-80.0);
        assert!(level_db > least_db, "{what}: nothing sounds at {hz} Hz");
    }
}
