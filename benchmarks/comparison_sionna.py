# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of comparison.py that runs in Sionna's environment, where our package is absent.

Its argument is the settings as JSON. For each input line, [SNR in dB, frame number, audit], it
sends that frame and prints the fields of comparison_ldpc.Outcome.

Sionna's decoder is slow on a CPU, so a quicker one takes the easy frames first. Sionna's gets
those that are left, and those marked for an audit.
"""

import json
import sys
import time
from typing import Any

import numpy as np
import torch
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder, LDPCBPDecoder
from sionna.phy.mapping import Demapper, Mapper

SUM_PRODUCT = "boxplus"
SUREST = np.float32(1 - 1e-7)  # keeps a check's message finite


class FirstStage:
    """Layered sum-product in NumPy. A layer is ``lifting`` checks that share no bit."""

    def __init__(self, checks: Any, lifting: int, iterations: int) -> None:
        self.checks, self.iterations = checks.tocsr().astype(np.uint8), iterations
        layers = (self.checks[row : row + lifting] for row in range(0, checks.shape[0], lifting))
        self.layers = [
            layer.indices.reshape(layer.shape[0], -1).T.astype(np.intp, order="C")
            for layer in layers
        ]

    def satisfied(self, word: np.ndarray) -> bool:
        return not (self.checks @ word.astype(np.uint8) & 1).any()

    def decode(self, soft: np.ndarray) -> np.ndarray | None:
        """A word that passes every check, if one is found."""
        belief = -soft  # Sionna's soft bits are positive for a 1
        messages = [np.zeros(columns.shape, np.float32) for columns in self.layers]
        for _ in range(self.iterations):
            for columns, message in zip(self.layers, messages, strict=True):
                incoming = belief[columns] - message
                factors = np.tanh(incoming / 2)
                factors[factors == 0] = 1e-12
                others = (factors.prod(axis=0) / factors).clip(-SUREST, SUREST)
                np.log((1 + others) / (1 - others), out=message)
                belief[columns] = incoming + message
            if self.satisfied(word := belief < 0):
                return word
        return None


class Link:
    def __init__(
        self, bits: int, length: int, symbol_bits: int, layered: int, flooding: int, seed: int
    ) -> None:
        self.bits, self.iterations, self.seed = bits, flooding, seed
        coded_bits = length // 2 * symbol_bits
        self.encoder = LDPC5GEncoder(bits, coded_bits, num_bits_per_symbol=symbol_bits)
        self.mapper = Mapper("qam", symbol_bits)
        self.demapper = Demapper("app", "qam", symbol_bits)
        # Sionna's 5G decoder never stops early, and hides the bits that the parity checks need.
        # So the decoder inside it is run here, one iteration at a time.
        self.whole = LDPC5GDecoder(self.encoder, cn_update=SUM_PRODUCT)
        self.checks = self.whole.pcm
        self.step = LDPCBPDecoder(self.checks, SUM_PRODUCT, num_iter=1, return_state=True)
        self.first_stage = FirstStage(self.checks, self.encoder.z, layered)

    def depuncture(self, soft: torch.Tensor) -> torch.Tensor:
        """Soft bits for all columns of the check matrix: 0 if not sent, and sure for fillers."""
        encoder, unsent = self.encoder, 2 * self.encoder.z
        soft, split = soft[:, encoder.out_int_inv], self.bits - unsent
        full = torch.zeros(1, self.checks.shape[1])
        full[:, unsent : self.bits] = soft[:, :split]
        full[:, self.bits : encoder.k_ldpc] = -self.whole.llr_max
        full[:, encoder.k_ldpc : encoder.k_ldpc + encoder.n - split] = soft[:, split:]
        return full

    def decode(self, soft: torch.Tensor) -> tuple[torch.Tensor, int]:
        full, messages, iterations = self.depuncture(soft), None, 0
        while iterations < self.iterations:
            word, messages = self.step(full, msg_v2c=messages)
            iterations += 1
            if self.first_stage.satisfied(word[0].numpy()):
                break
        return word[:, : self.bits], iterations

    def send(self, snr_db: float, frame: int, audit: bool) -> tuple[Any, ...]:
        rng = np.random.default_rng([self.seed, round(snr_db * 1000) % 2**32, frame])
        sent = torch.tensor(rng.integers(0, 2, (1, self.bits)), dtype=torch.float32)
        symbols, n0 = self.mapper(self.encoder(sent)), 10 ** (-snr_db / 10)  # Es is 1
        noise = rng.normal(0, (n0 / 2) ** 0.5, (*symbols.shape, 2)).astype(np.float32)
        heard = symbols + torch.view_as_complex(torch.from_numpy(noise))
        soft = self.demapper(heard, torch.tensor(n0))

        start = time.process_time()
        word = self.first_stage.decode(self.depuncture(soft)[0].numpy())
        first_seconds = time.process_time() - start
        lost = None if word is None else not np.array_equal(word[: self.bits], sent[0].numpy())
        if word is not None and not audit:
            return lost, first_seconds

        start = time.process_time()
        found, iterations = self.decode(soft)
        seconds = time.process_time() - start
        if frame == 0 and not torch.equal(found, self.whole(soft, num_iter=iterations)):
            sys.exit("decoding step by step gave other bits than Sionna's LDPC5GDecoder")
        return lost, first_seconds, not torch.equal(found, sent), seconds


def main() -> None:
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    link = Link(**json.loads(sys.argv[1]))
    for line in sys.stdin:
        print(json.dumps(link.send(*json.loads(line))), flush=True)


if __name__ == "__main__":
    main()
