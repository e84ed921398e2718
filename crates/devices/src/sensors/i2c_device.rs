//! Transfers to and from one chip, and finding out which chip it is without changing its settings.

use super::SensorError;
use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::I2c;
use pipa_gestures::Kind;

/// The Trills, by the id that they answer with, from 1.
const TRILLS: [Kind; 6] =
    [Kind::TrillBar, Kind::TrillSquare, Kind::TrillCraft, Kind::TrillRing, Kind::TrillHex, Kind::TrillFlex];

const IDENTIFY: u8 = 0xFF;
const IDENTIFY_MS: u32 = 25;
const IDENTIFY_POLLS: u32 = 8;

/// One address on a bus.
pub(super) struct I2cDevice<I, D> {
    pub bus: I,
    pub delay: D,
    pub address: u8,
}

impl<I: I2c, D: DelayNs> I2cDevice<I, D> {
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), SensorError> {
        self.bus.write(self.address, bytes).map_err(SensorError::of_transfer)
    }

    pub fn read_into(&mut self, bytes: &mut [u8]) -> Result<(), SensorError> {
        self.bus.read(self.address, bytes).map_err(SensorError::of_transfer)
    }

    pub fn read<const N: usize>(&mut self) -> Result<[u8; N], SensorError> {
        let mut bytes = [0; N];
        self.read_into(&mut bytes).map(|()| bytes)
    }

    /// Sets the chip's register pointer, and reads from there.
    pub fn word_at(&mut self, pointer: u8) -> Result<u16, SensorError> {
        self.write(&[pointer])?;
        self.read().map(u16::from_be_bytes)
    }

    /// Fails unless the chip is the `wanted` one. Returns the version of a Trill's firmware.
    pub fn expect(&mut self, wanted: Kind) -> Result<u8, SensorError> {
        // An ADS1115's two thresholds. To a Trill these pointers are only offsets.
        let (found, firmware) = if (self.word_at(2)?, self.word_at(3)?) == (0x8000, 0x7FFF) {
            (Kind::Ads1115, 0)
        } else {
            // Asked twice, since a converter's noise could look like an answer once.
            let first = self.identify()?;
            if self.identify()? == first { first } else { return Err(SensorError::UnknownChip) }
        };
        if found == wanted { Ok(firmware) } else { Err(SensorError::WrongChip(found)) }
    }

    /// Harmless to a converter or a thermometer, where this command writes to the read-only result register.
    pub fn identify(&mut self) -> Result<(Kind, u8), SensorError> {
        self.write(&[0, IDENTIFY])?;
        for _ in 0..IDENTIFY_POLLS {
            self.delay.delay_ms(IDENTIFY_MS);
            match self.read()? {
                [0, id @ 1..=6, firmware @ 2] | [0xFE, id @ 1..=6, firmware @ 3..=0x0F] => {
                    return Ok((TRILLS[usize::from(id - 1)], firmware));
                }
                [IDENTIFY, ..] => {}
                _ => break,
            }
        }
        Err(SensorError::UnknownChip)
    }
}
