"""A closed solvent loop, for any flowsheet."""

from idaes.models.unit_models import Heater
from pyomo.network import Arc

from flowfly.models.heat_transfer.liquid_exchanger import LiquidExchanger
from flowfly.models.solvent.makeup import SolventMakeup
from flowfly.types import Model, Package, Tree

from .packed import PackedColumn
from .stages import StageAbsorber
from .stripper import PackedStripper


def add_capture_loop(
    block: Model,
    property_package: Package,
    absorber_stages: int = 4,
    stripper_stages: int = 4,
    basis: str = "mass_frac",
    absorber: Tree | None = None,
    stripper: Tree | None = None,
    has_condenser: bool = False,
) -> None:
    """Add a closed loop of absorber, cross exchanger, stripper, make-up and cooler.

    The units are `absorber`, `cross_exchanger`, `stripper`, `makeup` and `lean_cooler`, joined by
    Arcs. Gas enters at `absorber.gas_inlet`, and leaves at `absorber.gas_outlet` and
    `stripper.gas_outlet`. Pumps are neglected: each column sets the pressure of its liquid.

    Fix the gas inlet, `makeup.flow_mass` and its `composition`, `lean_cooler.outlet.temperature`,
    the exchanger's `area` and coefficient, `stripper.pressure` and `stripper.heat_duty`. Fix also
    the `height` and `diameter` of a packed column, and any `stripper.condenser_temperature`.

    Args:
        block: a flowsheet, or a Block in one.
        property_package: an `ElectrolyteParameterBlock` that has a `gas_package`.
        absorber_stages: the number of equilibrium stages in the absorber.
        stripper_stages: that in the stripper, with its reboiler.
        basis: the basis of `makeup.composition`: mass_frac, mole_frac or molality.
        absorber: the options of a `PackedColumn`, such as its `packing`, in place of the stages.
        stripper: those of a `PackedStripper`, likewise.
        has_condenser: whether the stripper's overhead is cooled, and its condensate returned.

    Raises:
        InputError: if the package is of another kind, has no `gas_package`, or has a solvent
            species that is not volatile.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock, ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.gas = ShomateParameterBlock(species=["N2", "CO2", "H2O"])
        >>> fs.liquid = ElectrolyteParameterBlock(solvent="k2co3", gas_package=fs.gas)
        >>> add_capture_loop(fs, fs.liquid, absorber_stages=2, stripper_stages=2)
        >>> for name, flow in {"N2": 86, "CO2": 12, "H2O": 2}.items():
        ...     fs.absorber.gas_inlet.flow_mol_comp[0, name].fix(flow)
        >>> fs.absorber.gas_inlet.temperature.fix(343)
        >>> fs.absorber.gas_inlet.pressure.fix(10e5)
        >>> fs.makeup.flow_mass.fix(10)
        >>> fs.makeup.composition[0, "K2CO3"].fix(0.2)
        >>> fs.makeup.composition[0, "H2O"].fix(0.8)
        >>> fs.lean_cooler.outlet.temperature.fix(353)
        >>> fs.cross_exchanger.area.fix(100)
        >>> fs.cross_exchanger.overall_heat_transfer_coefficient.fix(1000)
        >>> fs.stripper.pressure.fix(1.3e5)
        >>> fs.stripper.heat_duty.fix(1e6)
        >>> _ = solve(m)
        >>> round(fs.absorber.capture[0, "CO2"].value, 2)
        0.48
    """
    package = {"property_package": property_package}
    block.makeup = SolventMakeup(basis=basis, **package)
    block.lean_cooler = Heater(**package)
    if absorber is None:
        block.absorber = StageAbsorber(stages=absorber_stages, **package)
    else:
        block.absorber = PackedColumn(**package, **absorber)
    block.cross_exchanger = LiquidExchanger(hot_side=package, cold_side=package)
    options = package | {"has_condenser": has_condenser}
    if stripper is None:
        block.stripper = StageAbsorber(stages=stripper_stages, has_gas_inlet=False, **options)
    else:
        block.stripper = PackedStripper(**options, **stripper)
    block.stripper.heat_duty.unfix()
    exchanger = block.cross_exchanger
    for name, source, destination in (
        ("lean", block.lean_cooler.outlet, block.absorber.liquid_inlet),
        ("rich", block.absorber.liquid_outlet, exchanger.cold_side_inlet),
        ("hot_rich", exchanger.cold_side_outlet, block.stripper.liquid_inlet),
        ("hot_lean", block.stripper.liquid_outlet, exchanger.hot_side_inlet),
        ("warm_lean", exchanger.hot_side_outlet, block.makeup.inlet),
        ("made_up_lean", block.makeup.outlet, block.lean_cooler.inlet),
    ):
        block.add_component(name, Arc(source=source, destination=destination))
