"""The methods that the study compares, by their keys in `results.json`."""

NAMES = {
    "paper": "The paper's observer",
    "adaptive": "Our adaptive observer",
    "certified": "Our constant gain",
    "usual": "Our constant gain, usual tuning",
    "own_start": "Our constant gain, usual tuning and its own start",
    "ekf_paper": "EKF, the paper's set-up",
    "ukf_paper": "UKF, the paper's set-up",
    "sr-ukf_paper": "SR-UKF, the paper's set-up",
    "ekf_tuned": "EKF, tuned",
    "ukf_tuned": "UKF, tuned",
    "sr-ukf_tuned": "SR-UKF, tuned",
}
