"""What a result guarantees: as data, and in the two sentences that are written from those data alone."""

from .claim import Claim, claim_of
from .exact import exact_sentence
from .plain import plain_sentence, provisos, terms

__all__ = ["Claim", "claim_of", "exact_sentence", "plain_sentence", "provisos", "terms"]
