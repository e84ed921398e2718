//! What can go wrong with a sensor, each with its cure.

use embedded_hal::i2c::{Error, ErrorKind};
use pipa_gestures::Kind;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SensorError {
    #[error(
        "I2C is off, or has no such bus: there is no /dev/i2c-{0}; turn it on with `sudo pipa-setup --i2c`, or put \
         dtparam=i2c_arm=on in /boot/firmware/config.txt and i2c-dev in /etc/modules, and then reboot"
    )]
    NoBus(u8),
    #[error("this user may not use {device}; run `sudo adduser $USER {group}`, then log in again")]
    Denied { device: String, group: &'static str },
    #[error("this machine has no pins that pipa knows; buttons and the LED need a Raspberry Pi")]
    NoPins,
    #[error("it cannot be opened: {0}")]
    Unusable(String),
    #[error("it does not answer; check its cable and its address")]
    NoAnswer,
    #[error("its answer was cut short; check its cable")]
    Short,
    #[error("it sent an impossible reading; check its cable, and that no other chip has its address")]
    Impossible,
    #[error("the bus is hung; look for a short circuit on SDA or SCL, or turn the sensors off and on")]
    Hung,
    #[error("it has reset itself; check its power")]
    Reset,
    #[error("the chip there is of an unknown type, and has been left alone; check the address")]
    UnknownChip,
    #[error(
        "the chip there is {}, and has been left alone; write \"type\": \"{}\", or give each chip an address of its own",
        in_words(*.0), .0
    )]
    WrongChip(Kind),
}

fn in_words(kind: Kind) -> String {
    let (initial, rest) = kind.short_name().split_at(1);
    if kind.is_trill() { format!("a Trill {}{rest}", initial.to_uppercase()) } else { "an ADS1115".into() }
}

impl SensorError {
    pub(super) fn of_transfer(error: impl Error) -> Self {
        match error.kind() {
            ErrorKind::Overrun => Self::Short,
            ErrorKind::Bus | ErrorKind::ArbitrationLoss => Self::Hung,
            _ => Self::NoAnswer,
        }
    }

    /// Whether the cause is the machine's set-up, so that plugging a sensor in will not help.
    pub fn is_system_error(&self) -> bool {
        matches!(self, Self::NoBus(_) | Self::Denied { .. } | Self::NoPins | Self::Unusable(_))
    }

    /// Whether a bad cable can cause it. One bad cable causes many of these in turn.
    pub(super) fn may_be_wiring(&self) -> bool {
        !self.is_system_error() && !matches!(self, Self::WrongChip(_))
    }
}
