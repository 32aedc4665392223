"""Draw a random term's effects b and their covariance D.

Given b, a small SD can hardly move; given b / SD, a large one can hardly move. So D also moves with b all but
integrated out. Let a group's log likelihood be about h'b − b'Hb/2, and P = H + D⁻¹ = L·L'. Then z = L'b − L⁻¹h is
nearly standard normal whatever D is, and D moves with z held still. For a normal model all this is exact.
"""

from typing import NamedTuple

import numpy as np

from imputers.core.arrays import Flags, Floats
from imputers.methods.joint.effects import posterior_root
from imputers.methods.joint.level import Level

_WALK, _MOST_WALKS = 3, 4  # steps of D for each look at the true likelihood; and such walks in a sweep
_LONG_STEPS = 0.15  # their share: a prior can leave a wide plateau where an SD is next to 0


class _Place(NamedTuple):
    precision: Floats
    log_marginal: Floats  # of the approximation, for each chain; without the powers of |D|


class EffectUpdater:
    def __init__(self, level: Level) -> None:
        self.level, self.effects = level, level.effects
        self.is_exact = level.model.is_normal and not level.model.hazard
        size = self.effects.size
        # On the diagonal, for stretching an effect; off it, for adding a share of one effect to another.
        self.steps = np.full((size, size), min(3 / np.sqrt(self.effects.count), 1.0))
        self._pairs = np.transpose(np.tril_indices(size))

    def update(self, rng: np.random.Generator, settling: bool, tuning: bool) -> None:
        self.level.hold()
        if not settling:
            self._move_covariance(rng, tuning)
        self._draw_effects(rng)
        if self.level.model.density.categories and not settling:
            self._propose_from_prior(rng)
        self.effects.draw_precision(rng)
        self.effects.factorise(self.effects.factor)

    def _draw_effects(self, rng: np.random.Generator) -> None:
        """Each group's proposal is N(b + h·P⁻¹·gradient, h(2 − h)·P⁻¹). For a normal model, h = 1 is exact."""
        level, effects = self.level, self.effects
        root = posterior_root(level.information, effects.precision)

        def at(step: Floats | None) -> tuple[Floats, Floats]:
            point = level.here() if step is None else level.moved(step)
            value, scores = level.evaluate(point)
            gradient = level.gradient(point, scores) - effects.pull(point.b)
            return value + effects.log_prior(point.b), np.array(root.solve(gradient))

        shape = effects.b.shape
        h = np.ones(1) if level.model.is_normal else np.minimum(1, 0.05 + 1.5 * rng.random(shape[1:]))
        spread = np.sqrt(h * (2 - h))
        noise = rng.standard_normal(shape)
        before, gradient = at(None)
        whitened = h * gradient + spread * noise
        step = np.array(root.solve_transposed(whitened))
        if not self.is_exact:
            after, gradient = at(step)
            back = (whitened + h * gradient) / spread
            proposal_ratio = 0.5 * np.sum(noise**2 - back**2, axis=0)  # log q(b | b') − log q(b' | b)
            step = np.where(before - rng.standard_exponential(shape[1:]) < after + proposal_ratio, step, 0)
        level.go_to(level.moved(step))

    def _propose_from_prior(self, rng: np.random.Generator) -> None:
        """A group that stays in one category has a flat likelihood on one side, which steps of P⁻¹ explore too slowly.

        b' = b·cos(a) + N(0, D)·sin(a) keeps the prior, so the likelihood alone decides.
        """
        level, b = self.level, self.effects.b
        root = np.linalg.cholesky(np.linalg.inv(self.effects.precision))
        fresh = np.einsum("cab,bcg->acg", root, rng.standard_normal(b.shape))
        angle = np.minimum(2.5 * rng.random(b.shape[1:]), np.pi / 2)
        step = b * (np.cos(angle) - 1) + fresh * np.sin(angle)
        gain = level.evaluate(level.moved(step))[0] - level.evaluate(level.here())[0]
        level.go_to(level.moved(np.where(-rng.standard_exponential(gain.shape) < gain, step, 0)))

    def _move_covariance(self, rng: np.random.Generator, tuning: bool) -> None:
        """Short walks under the approximation, each accepted or refused for what that leaves out (Liu 2001)."""
        level, effects, start = self.level, self.effects, self.level.here()
        gradient = level.gradient(start, level.model.working_scores())
        self._linear = gradient + self._inform(start.b)  # h
        root = posterior_root(level.information, effects.precision)
        held = np.array(root.solve(effects.pull(start.b) - gradient))  # z
        place, step = self._place(effects.precision), np.zeros(start.b.shape)
        left_out = None if self.is_exact else self._left_out(step)
        for _ in range(min(-(-2 * len(self._pairs) // _WALK), _MOST_WALKS)):
            end, tried = self._walk(rng, place)
            root = posterior_root(level.information, end.precision)
            proposed = np.array(root.solve_transposed(np.array(root.solve(self._linear)) + held)) - start.b
            accepted = np.asarray(np.isfinite(proposed).all(axis=(0, 2)))
            if left_out is not None:
                after = self._left_out(proposed)
                accepted &= left_out - rng.standard_exponential(len(after)) < after
                left_out = np.where(accepted, after, left_out)
            place, step = _either(accepted, end, place), np.where(accepted[:, None], proposed, step)
            for pair, moved in tried if tuning else ():
                change = np.exp(0.7 * (np.mean(moved & accepted) - 0.3))
                self.steps[pair] = self.steps[pair[::-1]] = np.clip(self.steps[pair] * change, 1e-3, 2)
        effects.precision = place.precision
        level.go_to(level.moved(step))

    def _walk(self, rng: np.random.Generator, place: _Place) -> tuple[_Place, list[tuple[tuple[int, int], Flags]]]:
        """Metropolis steps D⁻¹ → B·D⁻¹·B' in random order, so that the whole walk is reversible; and who took each."""
        size, chains, groups = self.effects.b.shape
        tried = []
        for choice, flip, length, long, sign, threshold in zip(
            rng.integers(len(self._pairs), size=_WALK),
            rng.random(_WALK) < 0.5,
            *rng.random((3, _WALK, chains)),
            rng.standard_exponential((_WALK, chains)),
            strict=True,
        ):
            j, k = self._pairs[choice][:: -1 if flip else 1]
            amount = np.copysign((0.5 + length) * self.steps[j, k] * np.where(long < _LONG_STEPS, 4, 1), sign - 0.5)
            change = np.tile(np.eye(size), (chains, 1, 1))
            if j == k:
                change[:, j, j] = np.exp(amount)
                gain = (groups + size + 1) * amount  # from |D|^(−groups/2), and the Jacobian |B|^(size + 1)
            else:
                # In units that this step leaves as they are: the SD of j given the others, over the SD of k.
                change[:, k, j] = amount / np.sqrt(place.precision[:, j, j] * np.linalg.inv(place.precision)[:, k, k])
                gain = 0
            proposed = self._place(change @ place.precision @ change.swapaxes(1, 2))
            moved = place.log_marginal - threshold < proposed.log_marginal + gain
            place = _either(moved, proposed, place)
            tried.append(((j, k), moved))
        return place, tried

    def _place(self, precision: Floats) -> _Place:
        root = posterior_root(self.level.information, precision)
        by_group = 0.5 * sum(part**2 for part in root.solve(self._linear)) - root.log_determinant()
        return _Place(precision, by_group.sum(axis=1) + self.effects.prior.log_density(precision))

    def _left_out(self, step: Floats) -> Floats:
        """For each chain, the log likelihood less its approximation."""
        point = self.level.moved(step)
        approximate = np.sum(point.b * (self._linear - self._inform(point.b) / 2), axis=(0, 2))
        return self.level.evaluate(point)[0].sum(axis=1) - approximate

    def _inform(self, b: Floats) -> Floats:
        """H·b."""
        return np.einsum("abcg,bcg->acg", self.level.information, b)


def _either(first: Flags, one: _Place, other: _Place) -> _Place:
    return _Place(
        np.where(first[:, None, None], one.precision, other.precision),
        np.where(first, one.log_marginal, other.log_marginal),
    )
