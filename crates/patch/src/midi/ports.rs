//! The ports of a file, each with sixteen channels of its own.

/// Half of the engine's sources, so that there is room for the player's devices.
pub const MAX_PORTS: usize = 32;

/// A track names its port by a number, or by the name of a device.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PortName<'a> {
    Number(u8),
    Device(&'a [u8]),
}

/// Numbers the ports from 0, in the order of their first messages.
#[derive(Default)]
pub(super) struct Ports<'a> {
    names: Vec<PortName<'a>>,
    /// There are more than [`MAX_PORTS`], and the rest share the last.
    pub have_overflowed: bool,
}

impl<'a> Ports<'a> {
    pub fn index_of(&mut self, name: PortName<'a>) -> u8 {
        let index = self.names.iter().position(|known| *known == name).unwrap_or_else(|| {
            if self.names.len() < MAX_PORTS {
                self.names.push(name);
            } else {
                self.have_overflowed = true;
            }
            self.names.len() - 1
        });
        index as u8
    }
}
