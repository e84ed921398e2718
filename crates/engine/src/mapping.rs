//! Controls mapped to parameters and actions, on the audio thread.

use crate::channel::cc;
use crate::device::Device;
use crate::event::{DeviceName, Source};
use crate::meters::ControlMove;
use crate::params::ParamKey;
use crate::spec::{Control, ControlsSpec, DeviceSpec, Mapping, Target};
use crate::values::ParamValues;

/// The player's mappings and device settings, ready for the audio thread.
pub struct Controls {
    pub(crate) mappings: Mappings,
    devices: Vec<DeviceSpec>,
    unlisted_device: DeviceSpec,
}

impl Controls {
    pub fn new(spec: ControlsSpec) -> Box<Self> {
        let mappings = Mappings::new(spec.mappings);
        Box::new(Self { mappings, devices: spec.devices, unlisted_device: DeviceSpec::default() })
    }

    pub(crate) fn device(&self, name: &DeviceName) -> &DeviceSpec {
        self.devices.iter().find(|spec| name.matches(spec.device.as_deref())).unwrap_or(&self.unlisted_device)
    }
}

/// What the mappings made of a move.
#[derive(Clone, Copy, Default)]
pub(crate) struct Outcome {
    /// The control loses its usual meaning, such as sustain for CC 64.
    pub consumed: bool,
    pub next: bool,
    pub previous: bool,
    pub panic: bool,
}

struct Binding {
    mapping: Mapping,
    key: ParamKey,
    /// The source that last moved the control, and its position.
    last: Option<(Source, f32)>,
    /// Whether the parameter follows `last`, until the host next sets it.
    active: bool,
    /// Whether `last` has yet to be applied.
    pending: bool,
}

pub(crate) struct Mappings(Vec<Binding>);

impl Mappings {
    pub fn new(mappings: Vec<Mapping>) -> Self {
        let binding = |mapping: Mapping| {
            let key = match &mapping.target {
                Target::Param(name) => ParamKey::named(name),
                _ => ParamKey::default(),
            };
            Binding { mapping, key, last: None, active: false, pending: false }
        };
        Self(mappings.into_iter().map(binding).collect())
    }

    /// Keeps the control's position for each mapping that has the same control and target as an old one.
    pub fn inherit(&mut self, old: &Self) {
        for binding in &mut self.0 {
            let same = old.0.iter().find(|old| {
                let (ours, theirs) = (&binding.mapping, &old.mapping);
                (ours.control, ours.channel, binding.key) == (theirs.control, theirs.channel, old.key)
                    && ours.device == theirs.device
            });
            (binding.last, binding.active) = same.map_or((None, false), |old| (old.last, old.active));
        }
    }

    /// Records a move for [`apply`](Self::apply). `before` is the control's previous position, if known.
    pub fn receive(
        &mut self,
        moved: ControlMove,
        before: Option<f32>,
        device: &Device,
        outcome: &mut Outcome,
    ) {
        for binding in self.0.iter_mut().filter(|binding| binding.mapping.control == moved.control) {
            let mapping = &binding.mapping;
            if mapping.channel.is_some_and(|channel| !device.is_in(moved.channel, 1 << (channel & 15)))
                || !device.name.matches(mapping.device.as_deref())
            {
                continue;
            }
            let before = before.or(binding.last.map(|(_, position)| position)).unwrap_or(0.0);
            // Some footswitches send 127 for each press, and nothing between.
            let repeated = before == 1.0 && moved.position == 1.0 && matches!(moved.control, Control::Cc(_));
            let pressed = repeated || before < 0.5 && moved.position >= 0.5;
            binding.last = Some((moved.source, moved.position));
            outcome.consumed |= !mapping.pass_through;
            match mapping.target {
                Target::Param(_) => (binding.active, binding.pending) = (true, true),
                Target::NextProgram => outcome.next |= pressed,
                Target::PreviousProgram => outcome.previous |= pressed,
                Target::Panic => outcome.panic |= pressed,
            }
        }
    }

    /// Releases the keys and pedals that the sources with these bits hold down.
    pub fn release(&mut self, sources: u64) {
        for binding in &mut self.0 {
            let springs_back = match binding.mapping.control {
                Control::Cc(controller) => cc::PEDALS.contains(&controller),
                control => matches!(control, Control::Key(_) | Control::Pressure),
            };
            if let Some((source, position)) = &mut binding.last
                && springs_back
                && *position > 0.0
                && sources >> source.0 & 1 == 1
            {
                (*position, binding.pending) = (0.0, binding.active);
            }
        }
    }

    /// Lets a value that the host has set stand until its control moves again.
    pub fn suspend(&mut self, key: ParamKey) {
        for binding in
            self.0.iter_mut().filter(|binding| key.matches(binding.key) || binding.key.matches(key))
        {
            binding.active = false;
        }
    }

    /// For each pending move, gives `visit` a function that applies it to a list of values. With `all`, as for
    /// a new program, earlier moves are applied again too.
    pub fn apply(&mut self, all: bool, mut visit: impl FnMut(&dyn Fn(&mut ParamValues))) {
        for binding in &mut self.0 {
            let moved = std::mem::take(&mut binding.pending);
            if let Some((_, position)) = binding.last.filter(|_| moved || all && binding.active) {
                visit(&|values| values.apply_mapping(binding.key, &binding.mapping, position, moved));
            }
        }
    }
}
