import pytest
from nerfstudio.models.splatfacto import SplatfactoModelConfig

from method_configs.config import SplatNavModelConfig
from method_configs.schedule import Schedule


def test_a_full_run_has_splatfactos_schedule():
    assert Schedule.for_run(30_000, SplatNavModelConfig()) == Schedule.for_run(30_000, SplatfactoModelConfig())


@pytest.mark.parametrize("steps", [100, 1000, 3000, 7000, 100_000])
def test_every_run_densifies_and_reaches_full_resolution_and_colour(steps):
    schedule = Schedule.for_run(steps, SplatNavModelConfig())
    assert schedule.warmup_length + 2 * schedule.refine_every < schedule.stop_split_at < schedule.stop_cull_at < steps
    assert 2 * schedule.resolution_schedule < schedule.stop_split_at
    assert 3 * schedule.sh_degree_interval < steps


def test_what_the_user_sets_is_kept():
    schedule = Schedule.for_run(100, SplatNavModelConfig(stop_split_at=0, refine_every=70))
    assert (schedule.stop_split_at, schedule.refine_every) == (0, 70)
