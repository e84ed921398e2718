//! Finding out which chip has an address, without changing a setting of either kind.

use super::{Fault, Port};
use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::I2c;
use pipa_gestures::Kind;

/// The Trills, by the id that they answer with, from 1.
const TRILLS: [Kind; 6] =
    [Kind::TrillBar, Kind::TrillSquare, Kind::TrillCraft, Kind::TrillRing, Kind::TrillHex, Kind::TrillFlex];

const IDENTIFY: u8 = 0xFF;
const IDENTIFY_MS: u32 = 25;
const IDENTIFY_POLLS: u32 = 8;

impl<I: I2c, D: DelayNs> Port<I, D> {
    /// Returns the version of a Trill's firmware.
    pub(super) fn expect(&mut self, wanted: Kind) -> Result<u8, Fault> {
        // An ADS1115's two thresholds. To a Trill these pointers are only offsets.
        let (found, firmware) = if (self.word_at(2)?, self.word_at(3)?) == (0x8000, 0x7FFF) {
            (Kind::Ads1115, 0)
        } else {
            // Once could be a converter's noise.
            let first = self.identify()?;
            if self.identify()? == first { first } else { return Err(Fault::UnknownChip) }
        };
        if found == wanted { Ok(firmware) } else { Err(Fault::WrongChip(found)) }
    }

    /// On a converter or a thermometer this command meets the register of the result, which is read-only.
    pub(super) fn identify(&mut self) -> Result<(Kind, u8), Fault> {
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
        Err(Fault::UnknownChip)
    }
}
