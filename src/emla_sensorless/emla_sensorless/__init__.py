"""Force and velocity without sensors: physics (M2L) plus Gaussian processes on its residuals (PIK).

fit = fit_model(Log.from_columns(columns), actuator)
save_model(fit.model, "my_actuator.json")
predict(load_model("my_actuator.json"), torque, speed).mean
"""

from typing import TYPE_CHECKING

from emla_io.lazy import import_on_use

if TYPE_CHECKING:
    from emla_sensorless.estimator.estimator import PikEstimator
    from emla_sensorless.estimator.model import PikModel, load_model, save_model
    from emla_sensorless.estimator.predictor import Prediction, predict
    from emla_sensorless.fitting.fit import Fit, fit_model
    from emla_sensorless.fitting.log import Log

__all__ = ["Fit", "Log", "PikEstimator", "PikModel", "Prediction", "fit_model", "load_model", "predict", "save_model"]
__getattr__ = import_on_use(
    __name__,
    {
        "emla_sensorless.estimator.estimator": "PikEstimator",
        "emla_sensorless.estimator.model": "PikModel load_model save_model",
        "emla_sensorless.estimator.predictor": "Prediction predict",
        "emla_sensorless.fitting.fit": "Fit fit_model",
        "emla_sensorless.fitting.log": "Log",
    },
)
