"""Ibrahim et al. (2022): a drive and a response network of five unequal, forced neurons each.

The paper's x_i1 and x_i2 are u and v, and its y_i1 and y_i2 are response_u and response_v. Its numbers are
those of section 3. Taken as printed, its initial values start both networks in the same state. They are
read here with x and y as potential and recovery, and the second index as the network.
"""

import math
from typing import Any

import fhnjax as fhn

__all__ = ["delayed", "undelayed"]

# Equation 37.
_G = (
    (-1.0735e-3, 3.6412e-4, 4.0396e-4, 2.064e-5, 2.8481e-4),
    (3.6412e-4, -1.5070e-3, 8.3269e-4, 1.6223e-4, 1.4797e-4),
    (4.0396e-4, 8.3269e-4, -2.2451e-3, 8.1832e-4, 1.9013e-4),
    (2.064e-5, 1.6223e-4, 8.1832e-4, -1.6371e-3, 6.3596e-4),
    (2.8481e-4, 1.4797e-4, 1.9013e-4, 6.3596e-4, -1.2589e-3),
)
_THEOREM_1 = fhn.control.Ibrahim2022(1, added_to="response", start=150)
_THEOREM_2 = fhn.control.Ibrahim2022(2, added_to="error", start=110)


def undelayed(*, noise: float = 0, shares_noise: bool = True, control: Any = _THEOREM_1) -> fhn.Model:
    """Equations 1 to 5. From t = 150 the law of Theorem 1 is added to the response, as in equation 5.

    Args:
        noise: The intensity D, which the paper does not give. Within a network each neuron has its own noise.
        shares_noise: Whether a response neuron gets the noise of its twin. The paper has one symbol for both.
        control: Another controller, such as another reading of the law, or None.
    """
    return _model(None, None, noise, shares_noise, control)


def delayed(
    delay: float = 0.5,
    response_delay: float | None = None,
    *,
    noise: float = 0,
    shares_noise: bool = True,
    control: Any = _THEOREM_2,
) -> fhn.Model:
    """Equations 20 to 23. From t = 110 the law of Theorem 2 is added to the error, as in equation 27.

    Args:
        delay: The drive's delay τ₁. The paper gives no value.
        response_delay: The response's delay τ₂. Default: the drive's.
        noise, shares_noise, control: As for `undelayed`.
    """
    return _model(delay, response_delay, noise, shares_noise, control)


def _model(
    delay: float | None, response_delay: float | None, noise: float, shares_noise: bool, control: Any
) -> fhn.Model:
    frequency = 0.129
    drive, response = [0, 0.05, 0.05, 0, 0.05], [0.1, 0.2, 0.2, 0.1, 0.2]
    return fhn.Model(
        fhn.Nagumo(
            r=[10, 10.2, 10.4, 10.6, 10.8],
            b=[1, 1.001, 1.002, 1.003, 1.004],
            c=[0.001, 0.002, 0.003, 0.004, 0.005],
        ),
        _G,
        fhn.Additive(delay=delay),
        stimulus=[
            fhn.Cosine(0.1 / (math.tau * frequency), frequency),
            fhn.Sine([0.001, 0.002, 0.003, 0.004, 0.005], 0.2 / math.tau),
        ],
        noise=fhn.Noise(noise) if noise else None,
        initial=fhn.Initial(u=drive, v=drive),
        response=fhn.Response(u=response, v=response, delay=response_delay, shares_noise=shares_noise),
        control=control,
    )
