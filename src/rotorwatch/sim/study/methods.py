"""The methods that the study compares, by their keys in `results.json`."""

NAMES = {
    "paper": "The paper's observer",
    "certified": "Our certified observer",
    "usual": "Our observer, usual tuning",
    "own_start": "Our observer, usual tuning and its own start",
    "ekf_paper": "EKF, the paper's set-up",
    "ukf_paper": "UKF, the paper's set-up",
    "sr-ukf_paper": "SR-UKF, the paper's set-up",
    "ekf_tuned": "EKF, tuned",
    "ukf_tuned": "UKF, tuned",
    "sr-ukf_tuned": "SR-UKF, tuned",
}
