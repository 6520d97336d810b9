"""The structure that a condensed formula such as CH3COOC2H5 spells, and that of a SMILES string.

A structure is the graph of the atoms other than hydrogen, each with its number of hydrogens. That
tells all isomers apart but stereoisomers.
"""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

Atom = tuple[str, int]  # an element or a group, and its hydrogens

_VALENCES = {"C": 4, "Si": 4, "N": 3, "P": 3, "B": 3, "O": 2, "S": 2}
_VALENCES |= dict.fromkeys(("F", "Cl", "Br", "I", "Ph", "Nt"), 1)  # with phenyl and nitro
_ATOM = re.compile(r"(Cl|Br|Si|Ph|Nt|[CNOSPBFI])(\d?)(?:H(\d?))?")
_SMILES = re.compile(
    r"\[([A-Z][a-z]?)@*(H\d?)?[-+\d]*\]|(Cl|Br|[BCNOPSFI])|(%\d\d|\d)|([-=#()/\\])"
)
_MOST_ATOMS, _MOST_STEPS = 60, 20_000


@dataclass
class _Graph:
    atoms: list[Atom] = field(default_factory=list)
    bonds: list[tuple[int, int]] = field(default_factory=list)

    def key(self) -> Hashable:
        """A value that is equal for equal structures, by Morgan's extended connectivity."""
        neighbors: list[list[int]] = [[] for _ in self.atoms]
        for a, b in self.bonds:
            neighbors[a].append(b)
            neighbors[b].append(a)
        labels = list(map(hash, self.atoms))
        for _ in self.atoms:
            around = (sorted(labels[k] for k in each) for each in neighbors)
            labels = [hash((own, *others)) for own, others in zip(labels, around, strict=True)]
        return tuple(sorted(labels))


def structures_of(formula: str, chain: str = "") -> set[Hashable]:
    """Those that a condensed formula can mean with the usual valences. Mostly one, or none.

    `chain` is "n", "i" or "t" for the form of an alkyl such as C4H9, which is otherwise unknown.

    >>> structures_of("(CH3)2CO") == structures_of("CH3COCH3") == {smiles_structure("CC(=O)C")}
    True
    """
    text = re.sub(r"[-=≡#]", "", formula).replace("[", "(").replace("]", ")")
    text = text.replace("C6H5", "Ph").replace("NO2", "Nt").replace("O2N", "Nt")
    text = re.sub(r"C(\d\d?)H(\d\d?)", lambda found: _alkyl(found, chain), text)
    # At the left end, a carboxyl or an aldehyde is written backwards.
    backwards = re.sub(r"^OHC(?!H)", "OCH", re.sub("OOC|O2C", "OCO", text, count=1))
    readings = [read for spelling in {text, backwards} if (read := _atoms(spelling))]
    for sulfur in (2, 4, 6):
        if graphs := [graph for read in readings for graph in _graphs(*read, sulfur)]:
            return {_with_groups(graph).key() for graph in graphs}
    return set()


def smiles_structure(smiles: str) -> Hashable | None:
    """None for a salt, an isotope or the aromatic notation."""
    if _SMILES.sub("", smiles):
        return None
    symbols: list[tuple[str, int | None]] = []
    bonds: list[tuple[int, int, int]] = []
    branches, rings, last, order = [], {}, -1, 1
    for bracketed, hydrogens, bare, ring, sign in _SMILES.findall(smiles):
        if sign == "(":
            branches.append(last)
        elif sign == ")":
            last = branches.pop()
        elif ring and ring not in rings:
            rings[ring] = last, order
        elif ring:
            start, first_order = rings.pop(ring)
            bonds.append((start, last, max(order, first_order)))
        elif not sign:
            stated = int(hydrogens[1:] or 1) if hydrogens else 0
            symbols.append((bare, None) if bare else (bracketed, stated))
            bonds += [(last, len(symbols) - 1, order)] if last >= 0 else []
            last = len(symbols) - 1
        order = {"=": 2, "#": 3}.get(sign, 1)
    graph = _Graph(bonds=[(a, b) for a, b, _ in bonds])
    for k, (symbol, count) in enumerate(symbols):
        used = sum(order for *ends, order in bonds if k in ends)
        graph.atoms.append((symbol, max(_VALENCES[symbol] - used, 0) if count is None else count))
    return graph.key()


def _alkyl(found: re.Match, chain: str) -> str:
    """A group such as C2H5 atom by atom, from the one that is bonded. Any other stays."""
    carbons, hydrogens = int(found[1]), int(found[2])
    if (carbons, hydrogens) == (2, 3):
        return "CHCH2"
    if hydrogens != 2 * carbons + 1:
        return found[0]
    if carbons == 2 or chain == "n":
        return "CH2" * (carbons - 1) + "CH3"
    if chain == "i":
        return "CH2" * (carbons - 3) + "CHCH3CH3"
    return "CCH3CH3CH3" if (chain, carbons) == ("t", 4) else found[0]


def _atoms(text: str) -> tuple[list[Atom], list[int]] | None:
    """The atoms in order, and where each copy of a leading group begins, as in (CH3)2CO.

    The last of those places is that of the atom which the copies are bonded to.
    """
    text = re.sub(r"^(F|Cl|Br|I)(\d)(?=.)", r"(\1)\2", text)
    text = re.sub(r"(^\(?)(H\d?)(Cl|Br|Si|[CNOSPBFI])", r"\1\3\2", text)  # HO as OH
    leading = re.fullmatch(r"\(((?:[^()]|\([^()]*\))+)\)([2-4])(.*)", text)
    parts = [leading[1]] * int(leading[2]) + [leading[3]] if leading else [text]
    atoms: list[Atom] = []
    starts = []
    for part in parts:
        starts.append(len(atoms))
        for _ in range(3):  # the valences tell what a group is bonded to, without its brackets
            part = re.sub(r"\(([^()]*)\)(\d?\d?)", lambda g: g[1] * int(g[2] or 1), part[:300])
        if _ATOM.sub("", part) or re.search(r"C\d", part):
            return None
        for found in _ATOM.finditer(part):
            hydrogens = 0 if found[3] is None else int(found[3] or 1)
            atoms += [(found[1], 0)] * (int(found[2] or 1) - 1) + [(found[1], hydrogens)]
    return (atoms, starts) if 0 < len(atoms) <= _MOST_ATOMS else None


def _graphs(atoms: list[Atom], starts: list[int], sulfur: int) -> Iterator[_Graph]:
    """Bond each atom to the last one that has a valence left, by every order that fills all."""
    valences = _VALENCES | {"S": sulfur}
    copies = len(starts) - 1
    # Each state has the next atom, the atoms with their valences left, and the bonds so far.
    states: list[tuple[int, tuple, tuple]] = [(0, (), ())]
    for _ in range(_MOST_STEPS):
        if not states:
            return
        k, open_atoms, bonds = states.pop()
        open_atoms = tuple((atom, left) for atom, left in open_atoms if left)
        is_joint = copies > 0 and k == starts[-1]
        if is_joint and [left for _, left in open_atoms] != [1] * copies:
            continue
        if k == len(atoms):
            if is_joint and copies == 2:  # as in (CH2OH)2
                yield _Graph(atoms, [*bonds, (open_atoms[0][0], open_atoms[1][0])])
            elif not open_atoms:
                yield _Graph(atoms, list(bonds))
            continue
        free = valences[atoms[k][0]] - atoms[k][1]
        if is_joint and free >= copies:
            joints = tuple((atom, k) for atom, _ in open_atoms)
            states.append((k + 1, ((k, free - copies),), bonds + joints))
        elif k in starts and not is_joint and free >= 0:
            states.append((k + 1, (*open_atoms, (k, free)), bonds))
        elif open_atoms and not is_joint:
            *earlier, (atom, left) = open_atoms
            for order in range(1, min(left, free, 3) + 1):
                after = (*earlier, (atom, left - order), (k, free - order))
                states.append((k + 1, after, (*bonds, (atom, k))))


def _with_groups(graph: _Graph) -> _Graph:
    """With each phenyl and nitro group written out."""
    atoms, bonds = list(graph.atoms), list(graph.bonds)
    for k, (symbol, hydrogens) in enumerate(graph.atoms):
        first = len(atoms)
        if symbol == "Ph":
            atoms[k], ring = ("C", hydrogens), [k, *range(first, first + 5), k]
            atoms += [("C", 1)] * 5
            bonds += pairwise(ring)
        elif symbol == "Nt":
            atoms[k] = "N", hydrogens
            atoms += [("O", 0)] * 2
            bonds += [(k, first), (k, first + 1)]
    return _Graph(atoms, bonds)
