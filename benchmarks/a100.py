"""Compile a cell's blocks for an A100 with no device. Prints launches in sequence and peak memory.

It needs `pip install ".[cuda]"` (6 GB), and runs nothing on a GPU.

JAX_SKIP_CUDA_CONSTRAINTS_CHECK=1 JAX_PLATFORMS=cpu python -m benchmarks.a100
"""

import math
import re
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

import nhjax as nh
from benchmarks.common import PRIORS, SCENARIO
from nhjax._jax import standard_settings
from nhjax.compiled.modes import kernel_mode
from nhjax.compiled.options import FAST_TO_RUN, compile_with
from nhjax.inference.sampler.chain import CHUNK
from nhjax.study.block import Placement, ReplicateSource, compute_block, draw_block
from nhjax.study.job import Job

REPLICATES, STEPS = 5000, 12_000
# NVIDIA's figures for the 80 GB card, in the form that XLA reads.
A100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936 registers_per_core_limit: 65536 registers_per_block_limit: 65536
  core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41 l2_cache_size: 41943040
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 2039000000000 device_memory_size: 80000000000
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA"
device_description_str: "A100 80GB"
"""
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}


def launches(text: str) -> list[tuple[int, int]]:
    """For each loop, its depth and the launches in one turn. Depth 0 is the whole program.

    An inner loop counts where its turns are known, and a branch as its longest side.
    """
    bodies = dict(re.findall(r"^(?:ENTRY )?(%\S+) \(.*\{\n((?:  .*\n)*)\}", text, re.MULTILINE))
    loops = []

    def count(name: str, depth: int) -> int:
        total = 0
        for line in bodies[name].splitlines():
            operation = re.findall(r"[ )}]([a-z][a-z-]+)\(", line)[0]
            inner = re.findall(r"%[^\s,}]+", line.split(f"{operation}(", 1)[1].partition("), ")[2])
            inner = [x for x in inner if x in bodies]
            if operation == "while":
                turn = sum(count(x, depth + 1) for x in inner)
                loops.append((depth, turn))
                known = re.search(r'known_trip_count":\{"n":"(\d+)', line)
                total += turn * int(known[1]) if known else 0
            elif operation in ("conditional", "call"):
                total += max(count(x, depth) for x in inner)
            else:
                total += operation not in _FREE
        return total

    whole = count(re.findall(r"^ENTRY (%\S+)", text, re.MULTILINE)[0], 1)
    return [*loops, (0, whole)]


def compile_stage(
    device: Any, source: ReplicateSource, stage: Any, earlier: Any = None
) -> tuple[Any, Any]:
    """The program, and the shapes of its results."""
    indices, placement = np.arange(REPLICATES), Placement(on_cpu=False)
    outcomes = jax.eval_shape(lambda x: draw_block(placement, source, x), indices)
    leaves, tree = jax.tree.flatten((stage, source, outcomes, indices, earlier))
    on_card = jax.sharding.SingleDeviceSharding(device)
    shapes = [
        jax.ShapeDtypeStruct(np.shape(x), jax.numpy.result_type(x), sharding=on_card)
        for x in leaves
    ]

    def block(*leaves: Any) -> Any:
        with kernel_mode():
            return compute_block(placement, *tree.unflatten(leaves))

    lowered = jax.jit(block).lower(*shapes)
    return compile_with(lowered, FAST_TO_RUN), lowered.out_info


def report(name: str, program: Any, turn: str, depth: int = 1) -> int:
    memory = program.memory_analysis()
    size = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
    most = max(count for own, count in launches(program.as_text()) if min(own, 1) == depth)
    print(f"{name}: {most} launches in {turn}; {size / 1e9:.2f} GB for {REPLICATES:,} replicates")
    return most


def main() -> None:
    options = {"target_config": A100, "topology": "1x1x1"}
    (device,) = topologies.get_topology_desc("topology", "cuda", **options).devices
    estimators = {"mle": nh.MLE("wald"), "bayes": nh.Bayes(PRIORS)}
    quantities = {name: name for name in SCENARIO.params}
    job = Job("cell", SCENARIO, estimators, quantities, REPLICATES, 0, Placement(on_cpu=False))
    maximum, chain = job.tasks
    with standard_settings():
        report("MLE", compile_stage(device, job.source_for(maximum), maximum)[0], "a Newton step")
        source = job.source_for(chain)
        program, (start, _) = compile_stage(device, source, chain)
        report("The posterior mode", program, "a Newton step")
        steps, wanted = chain.sampling, np.ones(REPLICATES, bool)
        look = compile_stage(device, source, steps.bend_check(), start)[0]
        program = compile_stage(device, source, steps.pilot(0), (start, wanted))[0]
        report("The pilot, where a chain needs one", program, "a round")
        looking = report("The look", look, "all", depth=0)
        plain = start._replace(chain=start.chain._replace(bend=None))
        for name, given in ("plain", plain), ("bent", start):
            program = compile_stage(device, source, steps, given)[0]
            most = report(f"A {name} chain", program, f"{CHUNK} steps, at most")
            total = looking + most * math.ceil(STEPS / CHUNK + 1)
            print(f"A {name} chain of {STEPS:,} steps: at most {total:,} launches, with its look")


if __name__ == "__main__":
    main()
