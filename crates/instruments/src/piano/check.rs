//! The limits of a description. Whatever passes them builds a piano that is stable.

use super::description::Piano;
use crate::Curve;
use crate::model::{Checked, Place};

const KEYS: [f32; 2] = [0.0, 127.0];
const HERTZ: [f32; 2] = [10.0, 24_000.0];

impl Piano {
    pub(crate) fn check(&self, at: &Place) -> Checked {
        let (strings, here) = (&self.strings, at.key("strings"));
        strings.inharmonicity.check(&here, "inharmonicity", KEYS, 1e-7, 0.05)?;
        strings.stretch_cents.check(&here, "stretch_cents", KEYS, -100.0, 100.0)?;
        strings.impedance_kg_per_s.check(&here, "impedance_kg_per_s", KEYS, 0.1, 100.0)?;
        strings.loss_db_per_s.check(&here, "loss_db_per_s", KEYS, 0.5, 1000.0)?;
        strings.linear_loss_db_per_s.check(&here, "linear_loss_db_per_s", KEYS, 0.001, 1000.0)?;
        strings.square_loss_db_per_s.check(&here, "square_loss_db_per_s", KEYS, 0.001, 1000.0)?;
        if ![1, 3].contains(&strings.loss_order) {
            return Err(here.key("loss_order").fault("this order is not known. Write 1 or 3"));
        }
        strings.level_db.check(&here, "level_db", KEYS, -160.0, 0.0)?;
        strings.pan.check(&here, "pan", KEYS, -1.0, 1.0)?;
        here.within("sympathy_db", strings.sympathy_db, -120.0, 0.0)?;

        let (unisons, here) = (&self.unisons, at.key("unisons"));
        unisons.level_db.check(&here, "level_db", KEYS, -120.0, 0.0)?;
        unisons.loss_ratio.check(&here, "loss_ratio", KEYS, 0.05, 10.0)?;
        unisons.detune_cents.check(&here, "detune_cents", KEYS, 0.01, 30.0)?;

        let (hammers, here) = (&self.hammers, at.key("hammers"));
        hammers.mass_g.check(&here, "mass_g", KEYS, 0.1, 30.0)?;
        hammers.felt_force_n.check(&here, "felt_force_n", KEYS, 5.0, 1e6)?;
        hammers.felt_exponent.check(&here, "felt_exponent", KEYS, 1.0, 5.0)?;
        hammers.position.check(&here, "position", KEYS, 0.02, 0.25)?;
        hammers.knock_db.check(&here, "knock_db", KEYS, -120.0, 30.0)?;

        self.dampers.t60_s.check(&at.key("dampers"), "t60_s", KEYS, 0.02, 60.0)?;
        at.key("dampers").within("last_key", self.dampers.last_key, 0, 127)?;

        let (board, here) = (&self.soundboard, at.key("soundboard"));
        board.response_db.check(&here, "response_db", HERTZ, -60.0, 20.0)?;
        board.knock_db.check(&here, "knock_db", HERTZ, -60.0, 20.0)?;
        board.t60_s.check(&here, "t60_s", HERTZ, 0.02, 5.0)?;
        here.within("ring_db", board.ring_db, -120.0, 6.0)
    }
}

impl Curve {
    fn check(&self, at: &Place, name: &str, [first, last]: [f32; 2], min: f32, max: f32) -> Checked {
        at.count(name, self.0.len(), 1, 128)?;
        for (index, &[place, value]) in self.0.iter().enumerate() {
            let here = at.key(name).key(index);
            here.within(0, place, first, last)?;
            here.within(1, value, min, max)?;
            if index > 0 && place <= self.0[index - 1][0] {
                return Err(here
                    .key(0)
                    .fault("this point is not after the one before. Put them in rising order"));
            }
        }
        Ok(())
    }
}
