//! The pipes that sound, gathered in as few banks of eight as can be, and the keys that they belong to.

use super::description::Organ;
use super::design::Design;
use super::pipe::{PipeContext, PipeSetup, SoundingPipe, Supply};
use super::wind::Winds;
use pipa_dsp::bitset::BitSet;
use pipa_dsp::lanes::{LANES, Simd};
use pipa_dsp::{Block, SILENCE};

const WORD: usize = u64::BITS as usize;

/// Room for the fading pipes of this many stolen keys.
const SPARE_KEYS: usize = 16;

/// The valve under a key's pipes.
#[derive(Clone, Default)]
pub struct Pallet {
    pub supply: Supply,
    /// The rows whose pipe sounds, and the index of each.
    pub rows: BitSet<1>,
    indices: [u16; Organ::MAX_ROWS],
}

pub struct Chest {
    /// One for each voice.
    pub pallets: Vec<Pallet>,
    pipes: Vec<SoundingPipe>,
    winds: Vec<Winds>,
    used: Vec<BitSet<1>>,
    count: usize,
    /// Where the next search for a fading pipe to cut begins.
    next_to_cut: usize,
}

impl Chest {
    pub fn new(voices: usize, rows: usize) -> Self {
        let pipes = ((voices + SPARE_KEYS) * rows).next_multiple_of(WORD);
        Self {
            pallets: vec![Pallet::default(); voices],
            pipes: vec![SoundingPipe::default(); pipes],
            winds: vec![Winds::default(); pipes / LANES],
            used: vec![BitSet::NONE; pipes / WORD],
            count: 0,
            next_to_cut: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The index of a voice's pipe in one row, if that sounds.
    pub fn index(&self, slot: usize, row: usize) -> Option<usize> {
        self.pallets[slot].rows.contains(row).then(|| self.pallets[slot].indices[row].into())
    }

    pub fn pipe(&mut self, slot: usize, row: usize) -> Option<&mut SoundingPipe> {
        self.index(slot, row).map(|index| &mut self.pipes[index])
    }

    pub fn pipe_and_winds(&mut self, index: usize) -> (&mut SoundingPipe, &mut Winds) {
        (&mut self.pipes[index], &mut self.winds[index / LANES])
    }

    /// Gives a voice a pipe at rest, in the lowest free index.
    #[inline(always)]
    pub fn add(&mut self, slot: usize, setup: PipeSetup) -> usize {
        let free = self.used.iter().enumerate().find_map(|(word, used)| Some((word, (!*used).next()?)));
        let index = match free {
            Some((word, bit)) => {
                self.used[word].set(bit, true);
                self.count += 1;
                word * WORD + bit
            }
            None => self.cut(),
        };
        self.pipes[index].clear(PipeSetup { voice: Some(slot as u8), ..setup });
        self.pallets[slot].rows.set(setup.row.into(), true);
        self.pallets[slot].indices[usize::from(setup.row)] = index as u16;
        index
    }

    /// Finds a fading pipe to replace. A full chest has some: the voices cannot use those of `SPARE_KEYS`.
    #[cold]
    fn cut(&mut self) -> usize {
        let mut indices = (self.next_to_cut..self.pipes.len()).chain(0..self.next_to_cut);
        self.next_to_cut = indices.find(|&index| self.pipes[index].setup.voice.is_none()).unwrap_or(0);
        self.next_to_cut
    }

    /// Takes a voice's pipes from it, and fades them.
    pub fn fade(&mut self, slot: usize) {
        for row in std::mem::take(&mut self.pallets[slot].rows) {
            let index = usize::from(self.pallets[slot].indices[row]);
            self.pipes[index].setup.voice = None;
            if !self.pipes[index].has_sounded {
                self.used[index / WORD].set(index % WORD, false);
                self.count -= 1;
            }
        }
    }

    /// Adds every pipe to `buses`.
    #[inline(always)]
    pub fn render<S: Simd>(
        &mut self,
        simd: S,
        designs: &[Design],
        context: &PipeContext,
        [wind, chiff]: [f32; 2],
        buses: &mut [Block; 2],
    ) {
        let (mut noises, mut blown_bank) = ([SILENCE; LANES], None);
        for (word, used) in self.used.iter_mut().enumerate() {
            for bit in *used {
                let index = word * WORD + bit;
                if blown_bank.replace(index / LANES) != Some(index / LANES) {
                    self.winds[index / LANES].render(simd, wind, chiff, &mut noises);
                }
                let pipe = &mut self.pipes[index];
                let pallet = pipe.setup.voice.map(|slot| &mut self.pallets[usize::from(slot)]);
                pipe.supply = pallet.as_ref().map_or(pipe.supply, |pallet| pallet.supply);
                if !pipe.render(simd, &designs[pipe.setup.design], context, &noises[index % LANES], buses) {
                    used.set(bit, false);
                    self.count -= 1;
                    if let Some(pallet) = pallet {
                        pallet.rows.set(pipe.setup.row.into(), false);
                    }
                }
            }
        }
    }
}
