//! Mappings as they run.

use crate::channel::cc;
use crate::describe::{Control, ControlsSpec, DeviceSpec, Mapping, Target};
use crate::device::Device;
use crate::event::{DeviceName, Source};
use crate::meters::Moved;
use crate::params::ParamKey;
use crate::values::Values;

/// The player's mappings and device settings, ready for the audio thread.
pub struct Controls {
    pub(crate) mappings: Mappings,
    devices: Vec<DeviceSpec>,
}

impl Controls {
    pub fn new(spec: ControlsSpec) -> Box<Self> {
        Box::new(Self { mappings: Mappings::new(spec.mappings), devices: spec.devices })
    }

    pub(crate) fn device(&self, name: &DeviceName) -> &DeviceSpec {
        static PLAIN: DeviceSpec = DeviceSpec::PLAIN;
        self.devices.iter().find(|spec| name.matches(spec.device.as_deref())).unwrap_or(&PLAIN)
    }
}

/// What the mappings made of a move.
#[derive(Clone, Copy, Default)]
pub(crate) struct Outcome {
    /// The control loses its usual meaning.
    pub taken: bool,
    pub next: bool,
    pub previous: bool,
    pub panic: bool,
}

struct Link {
    mapping: Mapping,
    key: ParamKey,
    /// Who last moved the control, and where to.
    last: Option<(Source, f32)>,
    /// Whether the parameter follows `last`, which a later `set` ends.
    steers: bool,
    /// Whether the parameter has yet to be told.
    fresh: bool,
}

pub(crate) struct Mappings(Vec<Link>);

impl Mappings {
    pub fn new(mappings: Vec<Mapping>) -> Self {
        let link = |mapping: Mapping| {
            let key = match &mapping.target {
                Target::Param(name) => ParamKey::named(name),
                _ => ParamKey::default(),
            };
            Link { mapping, key, last: None, steers: false, fresh: false }
        };
        Self(mappings.into_iter().map(link).collect())
    }

    /// Takes over where the controls stand, for each mapping that joins the same two things as an old one.
    pub fn inherit(&mut self, old: &Self) {
        for link in &mut self.0 {
            let same = old.0.iter().find(|old| {
                let (ours, theirs) = (&link.mapping, &old.mapping);
                (ours.control, ours.channel, link.key) == (theirs.control, theirs.channel, old.key)
                    && ours.device == theirs.device
            });
            (link.last, link.steers) = same.map_or((None, false), |old| (old.last, old.steers));
        }
    }

    /// Notes a move, which [`steer`](Self::steer) then passes on. `before` is where the control stood, if
    /// the device remembers.
    pub fn hear(&mut self, moved: Moved, before: Option<f32>, device: &Device, outcome: &mut Outcome) {
        for link in self.0.iter_mut().filter(|link| link.mapping.control == moved.control) {
            let mapping = &link.mapping;
            if mapping.channel.is_some_and(|channel| !device.is_among(moved.channel, 1 << (channel & 15)))
                || !device.name.matches(mapping.device.as_deref())
            {
                continue;
            }
            let before = before.or(link.last.map(|(_, position)| position)).unwrap_or(0.0);
            // Some footswitches send 127 for each press, and nothing between.
            let repeated = before == 1.0 && moved.position == 1.0 && matches!(moved.control, Control::Cc(_));
            let pressed = repeated || before < 0.5 && moved.position >= 0.5;
            link.last = Some((moved.source, moved.position));
            outcome.taken |= !mapping.passes;
            match mapping.target {
                Target::Param(_) => (link.steers, link.fresh) = (true, true),
                Target::NextProgram => outcome.next |= pressed,
                Target::PreviousProgram => outcome.previous |= pressed,
                Target::Panic => outcome.panic |= pressed,
            }
        }
    }

    /// Lets go of the keys and pedals that the sources with these bits hold down.
    pub fn release(&mut self, sources: u64) {
        for link in &mut self.0 {
            let springs_back = match link.mapping.control {
                Control::Cc(controller) => cc::PEDALS.contains(&controller),
                control => matches!(control, Control::Key(_) | Control::Pressure),
            };
            if let Some((source, position)) = &mut link.last
                && springs_back
                && *position > 0.0
                && sources >> source.0 & 1 == 1
            {
                (*position, link.fresh) = (0.0, link.steers);
            }
        }
    }

    /// A value has been set outright, which counts until the control moves again.
    pub fn overrule(&mut self, key: ParamKey) {
        for link in self.0.iter_mut().filter(|link| key.reaches(link.key) || link.key.reaches(key)) {
            link.steers = false;
        }
    }

    /// Calls `apply` with something that steers a list of values, for each move not yet passed on. With
    /// `again`, as for a new program, so does every control that was moved earlier.
    pub fn steer(&mut self, again: bool, mut apply: impl FnMut(&dyn Fn(&mut Values))) {
        for link in &mut self.0 {
            let moved = std::mem::take(&mut link.fresh);
            if let Some((_, position)) = link.last.filter(|_| moved || again && link.steers) {
                apply(&|values| values.steer(link.key, &link.mapping, position, moved));
            }
        }
    }
}
