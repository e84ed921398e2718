//! The MPE zones that a file sets up.

use super::ports::MAX_PORTS;

/// For each port, its lower and its upper zone.
#[derive(Debug, Default)]
pub(super) struct Zones([[Zone; 2]; MAX_PORTS]);

#[derive(Debug, Default)]
struct Zone {
    /// The two bytes of the RPN that its manager channel has chosen.
    rpn: [u8; 2],
    /// The most member channels that it ever has.
    members: u8,
}

impl Zones {
    pub fn follow(&mut self, port: u8, message: &[u8]) {
        let [status @ (0xb0 | 0xbf), controller, value] = *message else { return };
        let zone = &mut self.0[usize::from(port)][usize::from(status & 1)];
        match controller {
            100 | 101 => zone.rpn[usize::from(101 - controller)] = value,
            98 | 99 => zone.rpn = [127; 2],
            6 if zone.rpn == [0, 6] => zone.members = zone.members.max(value),
            _ => {}
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.as_flattened().iter().all(|zone| zone.members == 0)
    }

    /// The bit of the channel that manages `channel`, or 0.
    pub fn manager_bit(&self, port: usize, channel: u8) -> u16 {
        let [lower, upper] = &self.0[port];
        u16::from(channel <= lower.members) | u16::from(15 - channel <= upper.members) << 15
    }
}
