# Recorded from commit 3b26ab6. Never rewrite it.
rotorwatch:
  positionals:
  - takes: A...
    repeats: false
    needed: false
    default: None
    choices: [demo, import-psse, typical, design, verify, estimate, serve, channels, simulate, replay, study]
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --version: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
demo:
  positionals: []
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --duration: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --speed: {takes: null, repeats: false, needed: false, default: '1.0', choices: null}
    --port: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --no-browser: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
    --prepare: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --case: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --fault: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --no-fault: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
    --fault-time: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --clear: {takes: 2, repeats: false, needed: false, default: None, choices: null}
    --rate: {takes: null, repeats: false, needed: false, default: '60.0', choices: null}
    --noise:
      takes: null
      repeats: false
      needed: false
      default: '''gaussian'''
      choices: [gaussian, laplace, cauchy]
    --noise-scale: {takes: null, repeats: false, needed: false, default: '0.001', choices: null}
    --seed: {takes: null, repeats: false, needed: false, default: '0', choices: null}
import-psse:
  positionals:
  - {takes: null, repeats: false, needed: true, default: None, choices: null}
  - {takes: null, repeats: false, needed: true, default: None, choices: null}
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    -o: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --output: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --f-nominal: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --overwrite: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
typical:
  positionals:
  - takes: null
    repeats: false
    needed: true
    default: None
    choices: [steam, gas, hydro]
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    -o: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --output: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --mva: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --kv: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --f-nominal: {takes: null, repeats: false, needed: false, default: '60', choices: null}
    --name: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --high-kv: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --transformer-x: {takes: null, repeats: false, needed: false, default: None, choices: null}
design:
  positionals:
  - {takes: null, repeats: false, needed: true, default: None, choices: null}
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    -o: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --output: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --method:
      takes: null
      repeats: false
      needed: false
      default: '''certified'''
      choices: [certified, paper]
    --rate: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --noise: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --voltage-noise: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --current-noise: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --tm-rate: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --efd-rate: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --p: {takes: 2, repeats: false, needed: false, default: None, choices: null}
    --q: {takes: 2, repeats: false, needed: false, default: None, choices: null}
    --v: {takes: 2, repeats: false, needed: false, default: None, choices: null}
    --s-max: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --envelope-from: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --nu2: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --nu4: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --sca: {takes: 0, repeats: false, needed: false, default: None, choices: null}
    --scale: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --input: {takes: null, repeats: true, needed: false, default: None, choices: null}
    --generator: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --column: {takes: null, repeats: true, needed: false, default: '[]', choices: null}
    --voltage-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [kv, v, pu]
    --voltage-to:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [line, neutral]
    --current-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [a, ka, pu]
    --current-direction:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [out, in]
    --power-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [mw, kw, w, pu]
    --angle-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [deg, rad]
    --angle-sign:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [lead, lag]
    --time-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [s, ms, us, ns, ticks, days]
    --date-order:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [dmy, mdy, ymd]
    --decimal:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [point, comma]
    --nominal-frequency:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [50, 60]
    --row-rate: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --encoding: {takes: null, repeats: false, needed: false, default: None, choices: null}
verify:
  positionals:
  - {takes: null, repeats: false, needed: true, default: None, choices: null}
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
estimate:
  positionals:
  - {takes: null, repeats: false, needed: true, default: None, choices: null}
  - {takes: null, repeats: false, needed: true, default: None, choices: null}
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    -o: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --output: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --plot: {takes: '?', repeats: false, needed: false, default: None, choices: null}
    --allow-uncertified: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
    --generator: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --column: {takes: null, repeats: true, needed: false, default: '[]', choices: null}
    --voltage-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [kv, v, pu]
    --voltage-to:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [line, neutral]
    --current-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [a, ka, pu]
    --current-direction:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [out, in]
    --power-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [mw, kw, w, pu]
    --angle-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [deg, rad]
    --angle-sign:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [lead, lag]
    --time-unit:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [s, ms, us, ns, ticks, days]
    --date-order:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [dmy, mdy, ymd]
    --decimal:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [point, comma]
    --nominal-frequency:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [50, 60]
    --rate: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --encoding: {takes: null, repeats: false, needed: false, default: None, choices: null}
serve:
  positionals: []
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --host: {takes: null, repeats: false, needed: false, default: '''127.0.0.1''', choices: null}
    --port: {takes: null, repeats: false, needed: false, default: '8000', choices: null}
    --data-dir: {takes: null, repeats: false, needed: false, default: '''rotorwatch-data''', choices: null}
    --allow-source: {takes: null, repeats: true, needed: false, default: '[]', choices: null}
    --udp-host: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --history-days: {takes: null, repeats: false, needed: false, default: '30', choices: null}
    --history-gb: {takes: null, repeats: false, needed: false, default: '5', choices: null}
    --tls-cert: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --tls-key: {takes: null, repeats: false, needed: false, default: None, choices: null}
channels:
  positionals:
  - {takes: null, repeats: false, needed: true, default: None, choices: null}
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --id-code: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --transport:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [tcp, udp, udp_spontaneous]
    --listen-port: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --timeout: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --json: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
simulate:
  positionals: []
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    -o: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --output: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --duration: {takes: null, repeats: false, needed: false, default: '15.0', choices: null}
    --case: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --fault: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --no-fault: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
    --fault-time: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --clear: {takes: 2, repeats: false, needed: false, default: None, choices: null}
    --rate: {takes: null, repeats: false, needed: false, default: '60.0', choices: null}
    --noise:
      takes: null
      repeats: false
      needed: false
      default: '''gaussian'''
      choices: [gaussian, laplace, cauchy]
    --noise-scale: {takes: null, repeats: false, needed: false, default: '0.001', choices: null}
    --seed: {takes: null, repeats: false, needed: false, default: '0', choices: null}
replay:
  positionals:
  - {takes: null, repeats: false, needed: true, default: None, choices: null}
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --url: {takes: null, repeats: false, needed: false, default: '''http://127.0.0.1:8000''', choices: null}
    --c37118: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --c37118-format:
      takes: null
      repeats: false
      needed: false
      default: None
      choices: [float-polar, float-rectangular, integer-polar, integer-rectangular]
    --loop: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
    --speed: {takes: null, repeats: false, needed: false, default: '1.0', choices: null}
    --duration: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --keep-time: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
    --wait: {takes: null, repeats: false, needed: false, default: '10.0', choices: null}
    --allow-uncertified: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
study:
  positionals: []
  flags:
    -h: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    --help: {takes: 0, repeats: false, needed: false, default: '''==SUPPRESS==''', choices: null}
    -o: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --output: {takes: null, repeats: false, needed: true, default: None, choices: null}
    --case: {takes: null, repeats: false, needed: false, default: None, choices: null}
    --quick: {takes: 0, repeats: false, needed: false, default: 'False', choices: null}
    --seed: {takes: null, repeats: false, needed: false, default: '0', choices: null}
