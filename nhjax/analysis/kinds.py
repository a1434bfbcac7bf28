"""The kinds of model, and which binding serves each. A new kind joins here."""

from typing import Any, TypeAlias

from nhjax import _checks as check
from nhjax._errors import DataError
from nhjax._jax import is_traced
from nhjax.custom.binding import CustomBinding
from nhjax.custom.model import CustomModel
from nhjax.custom.parameters import parameters_of
from nhjax.degradation.binding import DriftBinding
from nhjax.degradation.model import Degradation
from nhjax.degradation.records import degradation_from_record, degradation_to_record
from nhjax.inference.binding import Binding
from nhjax.inference.parameterisation import Parameterisation, Params
from nhjax.life.binding import LifeBinding
from nhjax.model.model import LifeModel
from nhjax.model.model_records import model_from_record, model_to_record
from nhjax.model.structure import Structure

AnyModel: TypeAlias = LifeModel | CustomModel


def check_any_model(model: Any, argument: str = "model") -> AnyModel:
    if isinstance(model, LifeModel | CustomModel):
        return model
    raise DataError(
        f"{argument} must be a model, such as nh.Model(nh.Weibull()) or an instance of your own "
        f"CustomModel, not {check.kind_of(model)}."
    )


def _binding_of(model: LifeModel) -> Any:
    return DriftBinding if isinstance(model, Degradation) else LifeBinding


def bind_for_fit(model: AnyModel, data: Any) -> Binding:
    model = check_any_model(model)
    if isinstance(model, CustomModel):
        return CustomBinding(model, data, may_resample=True)
    return _binding_of(model).on_host(model, data, instead="nh.pure.fit")


def bind_for_posterior(model: AnyModel, data: Any) -> Binding:
    model = check_any_model(model)
    if isinstance(model, CustomModel):
        return CustomBinding(model, data, is_sampled=True)
    return _binding_of(model).on_host(model, data, instead="nh.pure.sample")


def bind_for_pure(model: AnyModel, data: Any, *others: Any, is_sampled: bool = False) -> Binding:
    """The data, or the call's `others` arguments, may be traced."""
    model = check_any_model(model)
    if isinstance(model, CustomModel):
        return CustomBinding(model, data, is_sampled=is_sampled)
    return _binding_of(model)(model, data, is_padded=not is_traced(data, others))


def parameters_alone(model: AnyModel, params: Params) -> Parameterisation:
    """For these values, with no data to name the stresses and give their levels."""
    model = check_any_model(model)
    if isinstance(model, CustomModel):
        return parameters_of(model)
    if isinstance(model, Degradation):
        model = model.for_parameters(params)
    return model.structure_alone()


def identity_of(model: AnyModel) -> Any:
    """Equal for two models whose parameters mean the same, and fit to be a static value."""
    model = check_any_model(model)
    return type(model) if isinstance(model, CustomModel) else model


def model_record(model: AnyModel) -> Any:
    """For a saved fit. It names the user's code, and holds none."""
    model = check_any_model(model)
    if isinstance(model, Degradation):
        return degradation_to_record(model)
    if not isinstance(model, CustomModel):
        return model_to_record(model)
    structure = parameters_of(model)
    return {
        "custom": type(model).__name__,
        "parameters": dict(zip(structure.names, structure.links, strict=True)),
        "is_likelihood": model.is_likelihood,
    }


def built_in_model(record: Any) -> LifeModel:
    """From a record of a saved fit or a TOML file. One with a `path` is of degradation."""
    is_degradation = isinstance(record, dict) and "path" in record
    return degradation_from_record(record) if is_degradation else model_from_record(record)


def life_binding(binding: Binding) -> LifeBinding:
    """For a call that reads lives, stresses or failures."""
    if isinstance(binding, DriftBinding):
        raise DataError(
            "This call needs a life model, fitted to failure times, and this is a Degradation "
            "model of readings. Ask estimate() for a Quantile or a Reliability, and see "
            "plots.paths."
        )
    if not isinstance(binding, LifeBinding):
        raise DataError(
            f"This call needs a life model, and {binding.model!r} is a CustomModel, whose lives "
            "and stresses nhjax does not know. Write what you want as a function of the params, "
            "and give it to estimate()."
        )
    return binding


def structure_with_lives(binding: Binding) -> Structure:
    """For a call that reads only the life distribution, which a degradation model has too."""
    return (binding if isinstance(binding, DriftBinding) else life_binding(binding)).structure
