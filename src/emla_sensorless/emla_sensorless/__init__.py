"""Force and velocity without sensors: physics (M2L) plus Gaussian processes on its residuals (PIK).

fit = fit_model(Log.from_columns(columns), actuator)
save_model(fit.model, "my_actuator.json")
predict(load_model("my_actuator.json"), torque, speed).mean
"""

from emla_sensorless._estimator import PikEstimator
from emla_sensorless._fitting import Fit, fit_model
from emla_sensorless._log import Log
from emla_sensorless._model import PikModel, load_model, save_model
from emla_sensorless._predictor import Prediction, predict

__all__ = ["Fit", "Log", "PikEstimator", "PikModel", "Prediction", "fit_model", "load_model", "predict", "save_model"]
