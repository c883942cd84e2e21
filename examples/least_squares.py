"""An estimator: one steady ray per relay, fitted to the training and pilots by Gauss-Newton least squares."""

import numpy as np

import coopsdr


@coopsdr.estimator("least-squares")
def least_squares(heard):
    ours, count, n = heard.builtin, heard.samples.shape[1], np.flatnonzero(heard.is_clean)
    cfos, delays = ours.cfo_hz, ours.delays_samples[range(len(ours.cfo_hz)), abs(ours.gains).sum((0, 3)).argmax(1)]
    y, spectra, f, t = heard.samples[:, n], np.fft.fft(heard.known, count), np.fft.fftfreq(count), n / heard.sample_rate
    for _ in range(4):
        late = spectra * np.exp(-2j * np.pi * np.outer(delays, f))
        x, slopes = np.fft.ifft([late, -2j * np.pi * f * late])[..., n] * np.exp(2j * np.pi * np.outer(cfos, t))
        gains = y @ (inverse := np.linalg.pinv(x))
        left, changes = y - gains @ x, np.stack([2j * np.pi * t * x, slopes])
        jacobian = ((changes - changes @ inverse @ x)[:, :, None] * gains.T[:, :, None]).reshape(2 * len(x), -1)
        links = coopsdr.Links(cfos, delays[:, None], gains[:, :, None, None], np.mean(abs(left) ** 2, axis=1))
        step = np.linalg.lstsq(jacobian.view(float).T, left.ravel().view(float))[0].reshape(2, -1)
        cfos, delays = cfos + step[0], delays + step[1]
    return links
