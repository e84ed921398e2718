//! Texas Instruments' ADS1115, with the registers of Linux's `ti-ads1015.c`.

use smart_default::SmartDefault;

const POWER_ON: [u16; 4] = [0, 0x8583, 0x8000, 0x7FFF];
const FULL_SCALE_V: [f32; 8] = [6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256];
const SAMPLES_PER_S: [u64; 8] = [8, 16, 32, 64, 128, 250, 475, 860];
const DIFFERENTIAL_PAIRS: [(usize, usize); 4] = [(0, 1), (0, 3), (1, 3), (2, 3)];
const START: u16 = 0x8000;
const SINGLE_SHOT: u16 = 0x0100;

#[derive(SmartDefault)]
pub struct Ads1115 {
    /// The voltages at A0 to A3.
    pub volts: [f32; 4],
    /// The result, the config and the two thresholds.
    #[default(POWER_ON)]
    pub registers: [u16; 4],
    pointer: usize,
    done_at_ns: Option<u64>,
}

impl Ads1115 {
    pub(crate) fn power_on(&mut self) {
        *self = Self { volts: self.volts, ..Self::default() };
    }

    fn field(&self, shift: u16) -> usize {
        usize::from(self.registers[1] >> shift & 7)
    }

    /// Starts a conversion, with the clock as slow as the data sheet allows.
    fn convert_from(&mut self, now_ns: u64) {
        self.done_at_ns = Some(now_ns + 1_110_000_000 / SAMPLES_PER_S[self.field(5)]);
        self.registers[1] &= !START;
    }

    fn advance(&mut self, now_ns: u64) {
        if self.done_at_ns.take_if(|at_ns| *at_ns <= now_ns).is_none() {
            return;
        }
        let volts = match DIFFERENTIAL_PAIRS.get(self.field(12)) {
            Some(&(plus, minus)) => self.volts[plus] - self.volts[minus],
            None => self.volts[self.field(12) - 4],
        };
        self.registers[0] = (volts / FULL_SCALE_V[self.field(9)] * 32768.0).round() as i16 as u16;
        match self.registers[1] & SINGLE_SHOT {
            0 => self.convert_from(now_ns),
            _ => self.registers[1] |= START,
        }
    }

    pub(crate) fn write(&mut self, now_ns: u64, bytes: &[u8]) -> bool {
        self.advance(now_ns);
        self.pointer = bytes.first().map_or(self.pointer, |pointer| usize::from(pointer & 3));
        let &[_, high, low, ..] = bytes else { return true };
        let word = u16::from_be_bytes([high, low]);
        match self.pointer {
            0 => {}
            // A start during a conversion has no effect.
            1 if self.done_at_ns.is_some() => self.registers[1] = word & !START,
            1 => {
                self.registers[1] = word | START;
                if word & (START | SINGLE_SHOT) != SINGLE_SHOT {
                    self.convert_from(now_ns);
                }
            }
            threshold => self.registers[threshold] = word,
        }
        true
    }

    pub(crate) fn read(&mut self, now_ns: u64, bytes: &mut [u8]) -> bool {
        self.advance(now_ns);
        let word = self.registers[self.pointer].to_be_bytes();
        bytes.iter_mut().enumerate().for_each(|(index, byte)| *byte = *word.get(index).unwrap_or(&0xFF));
        true
    }
}
