"""What training minimises, for each member of the ensemble and each person."""

from dataclasses import dataclass
from typing import Literal

import torch

from fairterm.basis.network import Network, Tower
from fairterm.core.families import Family
from fairterm.estimation.networks.batches import Batch

# `weighted`, `latent` and `mixed_mean` are those of the joint likelihood. `multi_task` is the loss of Lindholm et al.
Loss = Literal["weighted", "latent", "mixed_mean", "multi_task"]

_WHITENING_RIDGE = 1e-3


@dataclass(frozen=True)
class Objective:
    loss: Loss
    family: Family
    dispersion: float

    def losses(self, network: Network, batch: Batch) -> tuple[torch.Tensor, list[torch.Tensor]]:
        """Minus the log likelihood by person and member, and each tower's representation."""
        hidden = [tower.representation(batch["inputs"], torch) for tower in network.towers]
        predictors = self._predictors(network, hidden, batch)
        shares = batch["shares"][:, None]
        if self.loss == "weighted":
            return -(self._by_person(predictors, batch) * shares).sum(-1), hidden

        tower = network.membership_tower
        assert tower is not None
        corrections = tower.read_out(tower.representation(batch["inputs"], torch))[:, 0].transpose(0, 1)
        log_chances = torch.log_softmax(batch["log_odds"][:, None] + corrections, -1)
        with_record = log_chances + shares.log()
        if self.loss == "latent":
            return -torch.logsumexp(with_record + self._by_person(predictors, batch), -1), hidden

        # A policy is one row. The mixture's mean is right whatever the response's true distribution.
        means, of_record = self.family.mean(predictors, torch), torch.logsumexp(with_record, -1)
        given_record = self._of_means((torch.softmax(with_record, -1) * means).sum(-1), batch["events"], batch)
        if self.loss == "mixed_mean":
            return -(of_record + given_record), hidden
        unaware = (log_chances.exp() * means).sum(-1)
        target = batch["events"]
        if "unaware_mean" in batch:
            target = self.family.expected(batch["exposure"], batch["unaware_mean"], torch)
        has_record = (shares < 1).any(-1)
        return -(of_record + has_record * given_record + self._of_means(unaware, target, batch)), hidden

    def _predictors(self, network: Network, hidden: list[torch.Tensor], batch: Batch) -> torch.Tensor:
        """By row, member and candidate group."""
        codes, owner = batch["codes"], batch["person"]
        if "episode" in batch:
            hidden = [tower.representation(batch["episode_inputs"], torch) for tower in network.towers]
            codes, owner = batch["episode_codes"], batch["episode"]
        outputs = [tower.read_out(each) for tower, each in zip(network.towers, hidden, strict=True)]
        by_head = torch.broadcast_tensors(
            *(head.slopes(outputs[head.tower], network.bound, torch) for head in network.heads)
        )
        slopes = torch.stack(by_head).permute(3, 0, 1, 2, 4)
        people, heads, _, groups, _ = slopes.shape
        if groups > codes.shape[1]:
            slopes = slopes[torch.arange(people), :, :, codes[:, 0], None]
        of_rows = slopes.flatten(0, 1).index_select(0, owner * heads + batch["head"])
        corrections = (of_rows.flatten(1, 2) @ batch["curves"][:, :, None]).view(of_rows.shape[:3])
        return batch["offsets"][:, None] + network.unit * corrections

    def _by_person(self, predictors: torch.Tensor, batch: Batch) -> torch.Tensor:
        events, exposure = batch["events"][:, None, None], batch["exposure"][:, None, None]
        if self.family.name == "poisson":
            values = events * predictors - exposure * predictors.exp()
        else:
            means = self.family.mean(predictors, torch)
            values = self.family.log_likelihood(events, exposure, means, torch) / self.dispersion
        return values.new_zeros(len(batch["weight"]), *values.shape[1:]).index_add(0, batch["person"], values)

    def _of_means(self, means: torch.Tensor, response: torch.Tensor, batch: Batch) -> torch.Tensor:
        values = self.family.log_likelihood(response[:, None], batch["exposure"][:, None], means, torch)
        return values / self.dispersion


@dataclass(frozen=True)
class Adversary:
    """Tries to tell a person's group from a tower's representation, beyond what the issue age tells.

    It is a small network trained on cross-entropy, as in Beutel et al. (2017), beside the best linear guess for each
    batch. The linear one has no lag for the encoder to exploit, which is what keeps the game from oscillating.
    """

    tower: Tower

    def advantages(
        self, hidden: torch.Tensor, batch: Batch, weights: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """By member, the log likelihood per person that each of the two gains. `weights` are by person and member."""
        shares = (weights * batch["has_record"][:, None]).T[:, :, None]
        shares = shares / shares.sum(1, keepdim=True).clamp(min=1e-12)
        centred = hidden[:, 0] - (shares * hidden[:, 0]).sum(1, keepdim=True)
        standard = centred / ((shares * centred**2).sum(1, keepdim=True) + 1e-8).sqrt()
        weighted = (shares * standard).transpose(1, 2)
        covariance = weighted @ standard + _WHITENING_RIDGE * torch.eye(standard.shape[-1])
        moments = weighted @ batch["group_surprise"]
        linear = (moments * torch.linalg.solve(covariance, moments)).sum((1, 2)) / 2

        seen = torch.cat([standard, batch["group_log_chances"].expand(len(standard), -1, -1)], -1)
        first, last = self.tower.weights
        guesses = torch.tanh(seen @ first + self.tower.biases[0][:, None]) @ last + self.tower.biases[1][:, None]
        gains = torch.log_softmax(batch["group_log_chances"] + guesses, -1) - batch["group_log_chances"]
        return linear, (shares * gains * batch["group_record"]).sum((1, 2))
