//! An LED that shows the state of an instrument with no screen.

use super::board;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LedSignal {
    /// Steady.
    Ready,
    /// A slow blink.
    Waiting,
    /// A fast blink.
    Error,
}

impl LedSignal {
    fn is_lit(self, time_ns: u64) -> bool {
        let half_cycle_ms = match self {
            Self::Ready => return true,
            Self::Waiting => 800,
            Self::Error => 120,
        };
        (time_ns / 1_000_000 / half_cycle_ms).is_multiple_of(2)
    }
}

/// It goes dark when it is dropped.
#[derive(Default)]
pub struct StatusLed {
    pin: Option<u8>,
    output: Option<board::OutputPin>,
    /// Why it cannot be lit, in words.
    pub error: Option<String>,
}

impl StatusLed {
    /// Moves to another pin, or to none.
    pub fn configure(&mut self, pin: Option<u8>) {
        if self.pin == pin {
            return;
        }
        *self = Self::default();
        self.pin = pin;
        let Some(pin) = pin else { return };
        match board::output(pin) {
            Ok(output) => self.output = Some(output),
            Err(error) => tracing::warn!("{}", self.error.insert(format!("the LED at GPIO {pin}: {error}"))),
        }
    }

    /// Call it every few hundredths of a second.
    pub fn show(&mut self, signal: LedSignal) {
        self.output.iter_mut().for_each(|output| output.write(signal.is_lit(crate::now_ns()).into()));
    }
}

impl Drop for StatusLed {
    fn drop(&mut self) {
        self.output.iter_mut().for_each(board::OutputPin::set_low);
    }
}
