"""What the class move learns during the burn-in. It stays fixed afterwards, so that the chain is exact."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Flags, Floats
from imputers.methods.latent_class.class_move import ClassMove, position_of
from imputers.methods.latent_class.guide import Guide
from imputers.methods.latent_class.model import Observations, Priors, State
from imputers.sampling.metropolis import Approximation

_RENEW_EVERY = 10  # sweeps
_GOAL_MOVES, _GAIN = 0.65, 0.08  # the share of moves that are accepted, and how fast the turn follows it
_FIRST_TURN, _TURNS = 1.1, (0.05, 1.35)
_FLATTER = 0.7  # squared scores overstate the curvature unless the errors are truly Laplace


@dataclass(eq=False)
class Steering:
    guide: Guide
    near: Approximation  # to the parameters' posterior
    turn: Floats  # the length of each lane's path: L x 1
    sweeps: int = 0

    @classmethod
    def first(cls, rng: np.random.Generator, data: Observations, priors: Priors, state: State) -> "Steering":
        guide = Guide.near(data, state)
        curvature = _FLATTER * ClassMove(rng, data, priors, state, guide).information()
        return cls(guide, Approximation(position_of(state), curvature), np.full((len(curvature), 1), _FIRST_TURN))

    def learn(self, rng: np.random.Generator, data: Observations, priors: Priors, state: State, moved: Flags) -> None:
        """Running means, which forget the start."""
        self.sweeps += 1
        self.turn = np.clip(self.turn * np.exp(_GAIN * (moved[:, None] - _GOAL_MOVES)), *_TURNS)
        self.near.mode += 3 / (3 + self.sweeps) * (position_of(state) - self.near.mode)
        if self.sweeps % _RENEW_EVERY == _RENEW_EVERY // 2:
            latest, share = Steering.first(rng, data, priors, state), _RENEW_EVERY / (_RENEW_EVERY / 2 + self.sweeps)
            earlier, later = (root.swapaxes(1, 2) @ root for root in (self.near.root, latest.near.root))
            self.guide, self.near = latest.guide, Approximation(self.near.mode, earlier + share * (later - earlier))
