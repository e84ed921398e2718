//! Texas Instruments' ADS1115 converter, for flex and force sensors in voltage dividers.

use super::i2c_device::I2cDevice;
use super::{Driver, SensorError};
use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::I2c;
use pipa_gestures::{Kind, Reading};

const RESULT: u8 = 0;
const CONFIG: u8 = 1;

/// A0 against ground, 4.096 V full scale, a single shot at 860 samples a second, and no comparator.
const CONVERT_A0: u16 = 0xC3E3;
const INPUT_SHIFT: u16 = 12;
/// Written, it starts a conversion. Read, it says that none is under way.
const IDLE: u16 = 0x8000;

const CONVERSION_US: u32 = 1300;
const POLL_US: u32 = 300;
const POLLS: u32 = 20;

/// The count at 3.3 V, which is the top of a divider on a Raspberry Pi.
const SUPPLY_COUNT: f32 = 3.3 / 4.096 * 32768.0;

pub(super) struct Ads1115<I, D> {
    device: I2cDevice<I, D>,
    inputs: u8,
}

impl<I: I2c, D: DelayNs> Ads1115<I, D> {
    pub fn set_up(mut device: I2cDevice<I, D>, inputs: u8) -> Result<Self, SensorError> {
        device.expect(Kind::Ads1115)?;
        Ok(Self { device, inputs })
    }

    fn convert(&mut self, input: u8) -> Result<i16, SensorError> {
        let config = CONVERT_A0 | u16::from(input) << INPUT_SHIFT;
        let [high, low] = config.to_be_bytes();
        self.device.write(&[CONFIG, high, low])?;
        self.device.delay.delay_us(CONVERSION_US);
        // Any result is possible, so only reading the config back shows that the transfers work.
        for _ in 0..POLLS {
            match u16::from_be_bytes(self.device.read()?) {
                found if found == config => return Ok(self.device.word_at(RESULT)? as i16),
                found if found | IDLE == config => self.device.delay.delay_us(POLL_US),
                _ => return Err(SensorError::Impossible),
            }
        }
        Err(SensorError::NoAnswer)
    }
}

impl<I: I2c, D: DelayNs> Driver for Ads1115<I, D> {
    fn period_ns(&self) -> u64 {
        5_000_000
    }

    fn read(&mut self, reading: &mut Reading) -> Result<(), SensorError> {
        for input in 0..self.inputs {
            reading.levels.push((f32::from(self.convert(input)?) / SUPPLY_COUNT).clamp(0.0, 1.0));
        }
        Ok(())
    }
}
