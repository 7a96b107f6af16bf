from tests.sim.conftest import net, signed, unsigned  # noqa: F401
