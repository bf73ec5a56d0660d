# Recorded from commit 3b26ab6. Never rewrite it.
rotorwatch.Estimate:
  module: rotorwatch.estimates
  bases: []
  parameters: [time, delta, omega, eq_p, ed_p, tm, efd, load_angle, status, delta_bound, omega_bound, eq_p_bound,
    ed_p_bound, tm_bound, efd_bound]
  fields: [time, delta, omega, eq_p, ed_p, tm, efd, load_angle, status, delta_bound, omega_bound, eq_p_bound, ed_p_bound,
    tm_bound, efd_bound]
  methods: {}
  attributes: [delta, delta_bound, ed_p, ed_p_bound, efd, efd_bound, eq_p, eq_p_bound, load_angle, omega, omega_bound,
    status, time, tm, tm_bound]
rotorwatch.Estimates:
  module: rotorwatch.estimates
  bases: []
  parameters: [records]
  methods:
    __len__:
      parameters: [self]
    __getitem__:
      parameters: [self, key]
    __iter__:
      parameters: [self]
  attributes: []
rotorwatch.Fleet:
  module: rotorwatch.observer
  bases: []
  parameters: []
  methods:
    __len__:
      parameters: [self]
    __contains__:
      parameters: [self, name]
    put:
      parameters: [self, name, gain, '* allow_uncertified=False']
    remove:
      parameters: [self, name]
    run:
      parameters: [self, names, time, voltage, current, stat=0]
  attributes: []
rotorwatch.Gain:
  module: rotorwatch.gain
  bases: []
  parameters: ['* format_version', '* machine', '* L', '* certificate=None', '* paper=None']
  fields: [format_version, machine, L, certificate, paper]
  methods:
    from_dict:
      parameters: [content]
    from_json:
      parameters: [data]
    load:
      parameters: [path]
    to_json:
      parameters: [self]
    save:
      parameters: [self, path]
  attributes: [L, certificate, format_version, machine, model, paper]
rotorwatch.InputError:
  module: rotorwatch.errors
  bases: [ValueError, Exception, BaseException]
  methods: {}
  attributes: []
rotorwatch.Limits:
  module: rotorwatch.gain
  bases: []
  parameters: ['* voltage_noise=0.003', '* current_noise=0.003', '* tm_rate=0.1', '* efd_rate=10.0']
  fields: [voltage_noise, current_noise, tm_rate, efd_rate]
  methods:
    from_dict:
      parameters: [content]
    from_json:
      parameters: [data]
    load:
      parameters: [path]
    to_json:
      parameters: [self]
    save:
      parameters: [self, path]
    rate_of:
      parameters: [self, drift]
  attributes: [current_noise, efd_rate, tm_rate, voltage_noise]
rotorwatch.Machine:
  module: rotorwatch.machine
  bases: []
  parameters: ['* name', '* model', '* mva', '* kv', '* f_nominal', '* h', '* xd', '* xq', '* xd_p', '* xq_p=None',
    '* xd_pp=None', '* xl=None', '* ra=0.0', '* td0_p', '* tq0_p=None', '* td0_pp=None', '* tq0_pp=None', '* s10=0.0',
    '* s12=0.0', '* d=0.0', '* exciter=None', '* governor=None', '* transformer=None', '* typical=None']
  fields: [name, model, mva, kv, f_nominal, h, xd, xq, xd_p, xq_p, xd_pp, xl, ra, td0_p, tq0_p, td0_pp, tq0_pp,
    s10, s12, d, exciter, governor, transformer, typical]
  methods:
    from_dict:
      parameters: [content]
    from_json:
      parameters: [data]
    load:
      parameters: [path]
    to_json:
      parameters: [self]
    save:
      parameters: [self, path]
    warnings:
      parameters: [self]
  attributes: [base_amp, base_kv, d, exciter, f_nominal, governor, h, has_dampers, kv, model, mva, name, omega0,
    ra, s10, s12, salient, step_up, td0_p, td0_pp, tq0_p, tq0_pp, transformer, typical, xd, xd_p, xd_pp, xl, xq,
    xq_p]
rotorwatch.Observer:
  module: rotorwatch.observer
  bases: []
  parameters: [gain, '* initial=None', '* allow_uncertified=False']
  methods:
    step:
      parameters: [self, time, voltage, current, stat=0]
    run:
      parameters: [self, time, voltage, current, stat=0]
  attributes: [certified, state]
rotorwatch.UncertifiedError:
  module: rotorwatch.errors
  bases: [InputError, ValueError, Exception, BaseException]
  methods: {}
  attributes: []
rotorwatch.Verdict:
  module: rotorwatch.verification
  bases: []
  parameters: [problems]
  fields: [problems]
  methods: {}
  attributes: [holds, problems]
rotorwatch.verify:
  module: rotorwatch.verification
  parameters: [gain]
rotorwatch.cli.main:
  module: rotorwatch.cli
  parameters: [argv=None]
rotorwatch.design.DesignError:
  module: rotorwatch.design.certified
  bases: [InputError, ValueError, Exception, BaseException]
  methods: {}
  attributes: []
rotorwatch.design.Envelope:
  module: rotorwatch.design.envelope
  bases: []
  parameters: ['* p=(0.0, 1.05)', '* q=(-0.4, 0.85)', '* v=(0.93, 1.08)', '* s_max=1.1']
  fields: [p, q, v, s_max]
  methods:
    from_dict:
      parameters: [content]
    from_json:
      parameters: [data]
    load:
      parameters: [path]
    to_json:
      parameters: [self]
    save:
      parameters: [self, path]
    points:
      parameters: [self, gain]
  attributes: [p, q, s_max, v]
rotorwatch.design.RecordedEnvelope:
  module: rotorwatch.design.envelope
  bases: []
  parameters: [time, voltage, current]
  fields: [time, voltage, current]
  methods:
    points:
      parameters: [self, gain]
  attributes: [current, time, voltage]
rotorwatch.design.certified_share:
  module: rotorwatch.design.certified
  parameters: [gain, envelope=Envelope(...)]
rotorwatch.design.design_gain:
  module: rotorwatch.design.certified
  parameters: [machine, '* limits=Limits(...)', '* envelope=Envelope(...)', '* rate=60.0', '* progress=<lambda>']
rotorwatch.design.design_gains:
  module: rotorwatch.design.batch
  parameters: [machines, '* workers=None', '**options']
rotorwatch.design.design_paper_gain:
  module: rotorwatch.design.paper.gain
  parameters: [machine, '* envelope=None', '* inputs=None', '* nu2=50.0', '* nu4=1.0', '* sca=False', '* scale=None',
    '* progress=<lambda>']
rotorwatch.design.import_psse:
  module: rotorwatch.design.psse.matching
  parameters: [raw, dyr, '* f_nominal=None']
rotorwatch.design.typical_machine:
  module: rotorwatch.design.typical
  parameters: [kind, '* mva', '* kv', '* f_nominal=60', '* name=None', '* high_kv=None', '* transformer_x=None']
rotorwatch.pmu.Declared:
  module: rotorwatch.pmu.declared
  bases: []
  parameters: ['* generator=None', '* columns=<factory>', '* voltage_unit=None', '* voltage_to=None', '* current_unit=None',
    '* current_direction=None', '* power_unit=None', '* angle_unit=None', '* angle_sign=None', '* nominal_frequency=None',
    '* time_unit=None', '* rate=None', '* date_order=None', '* decimal=None', '* encoding=None']
  fields: [generator, columns, voltage_unit, voltage_to, current_unit, current_direction, power_unit, angle_unit,
    angle_sign, nominal_frequency, time_unit, rate, date_order, decimal, encoding]
  methods:
    from_dict:
      parameters: [content]
    from_json:
      parameters: [data]
    load:
      parameters: [path]
    to_json:
      parameters: [self]
    save:
      parameters: [self, path]
  attributes: [angle_sign, angle_unit, columns, current_direction, current_unit, date_order, decimal, encoding,
    generator, nominal_frequency, power_unit, rate, time_unit, voltage_to, voltage_unit]
rotorwatch.pmu.Frame:
  module: rotorwatch.pmu.frame
  bases: []
  parameters: ['* time', '* v_kv=None', '* v_deg=None', '* i_amp=None', '* i_deg=None', '* e_r=None', '* e_i=None',
    '* i_r=None', '* i_i=None', '* stat=0']
  fields: [time, v_kv, v_deg, i_amp, i_deg, e_r, e_i, i_r, i_i, stat]
  methods:
    from_json:
      parameters: [text]
    from_dict:
      parameters: [content]
    phasors:
      parameters: [self, machine]
  attributes: [e_i, e_r, i_amp, i_deg, i_i, i_r, stat, time, v_deg, v_kv]
rotorwatch.pmu.Frames:
  module: rotorwatch.pmu.recording
  bases: []
  parameters: [time, voltage, current, stat]
  methods: {}
  attributes: []
rotorwatch.pmu.Recording:
  module: rotorwatch.pmu.recording
  bases: []
  parameters: [path, source, machine]
  methods:
    warnings:
      parameters: [self]
    mistakes:
      parameters: [self, gain=None, progress=None]
    __iter__:
      parameters: [self]
    read:
      parameters: [self]
  attributes: [description, files, is_history, share_read, unreadable]
rotorwatch.pmu.Summary:
  module: rotorwatch.pmu.offline
  bases: []
  parameters: [frames, statuses, description, warnings, typical]
  fields: [frames, statuses, description, warnings, typical]
  methods: {}
  attributes: [description, frames, statuses, typical, warnings]
rotorwatch.pmu.estimate_file:
  module: rotorwatch.pmu.offline
  parameters: [gain, recording, output, '* plot=None', '* declared=None', '* allow_uncertified=False', '* progress=None']
rotorwatch.pmu.find_mistakes:
  module: rotorwatch.pmu.mistakes.examination
  parameters: [subject, time, voltage, current]
rotorwatch.pmu.read_recording:
  module: rotorwatch.pmu.recording
  parameters: [path, machine, declared=None]
rotorwatch.pmu.c37118.Block:
  module: rotorwatch.pmu.c37118.data
  bases: []
  parameters: [configuration, time, stat, phasors, frequency, rocof, analogs, digitals, sender='']
  fields: [configuration, time, stat, phasors, frequency, rocof, analogs, digitals, sender]
  methods: {}
  attributes: [analogs, configuration, digitals, frequency, phasors, rocof, sender, stat, time]
rotorwatch.pmu.c37118.Capture:
  module: rotorwatch.pmu.c37118.capture
  bases: []
  parameters: [path]
  methods:
    blocks:
      parameters: [self]
    warnings:
      parameters: [self]
  attributes: [counts, path, share, streams, udp_senders]
rotorwatch.pmu.c37118.Channel:
  module: rotorwatch.pmu.c37118.configuration
  bases: []
  parameters: [station, name, kind, component, station_index, f_nominal]
  fields: [station, name, kind, component, station_index, f_nominal]
  methods: {}
  attributes: [component, f_nominal, kind, name, station, station_index]
rotorwatch.pmu.c37118.Configuration:
  module: rotorwatch.pmu.c37118.configuration
  bases: []
  parameters: [id_code, time_base, data_rate, stations, extended=False]
  fields: [id_code, time_base, data_rate, stations, extended]
  methods: {}
  attributes: [channels, data_rate, extended, id_code, rate, stations, time_base]
rotorwatch.pmu.c37118.is_capture:
  module: rotorwatch.pmu.c37118.capture
  parameters: [path]
rotorwatch.service.Settings:
  module: rotorwatch.service.settings
  bases: []
  parameters: ['* data_dir=''rotorwatch-data''', '* token=None', '* read_token=None', '* history_days=30.0', '*
      history_gb=5.0', '* allowed_sources=()', '* udp_host=''127.0.0.1''']
  fields: [data_dir, token, read_token, history_days, history_gb, allowed_sources, udp_host]
  methods: {}
  attributes: [allowed_sources, data_dir, folder, history_days, history_gb, read_token, token, udp_host]
rotorwatch.service.create_app:
  module: rotorwatch.service.app
  parameters: [settings]
rotorwatch.service.serve:
  module: rotorwatch.service.server
  parameters: [settings, '* host=''127.0.0.1''', '* port=8000', '* tls_cert=None', '* tls_key=None', '* on_ready=<lambda>']
rotorwatch.sim.Case:
  module: rotorwatch.sim.grid
  bases: []
  parameters: [buses, branches, generators, base_mva=100.0, notes=()]
  fields: [buses, branches, generators, base_mva, notes]
  methods:
    positions:
      parameters: [self]
    cut_off:
      parameters: [self, branches]
  attributes: [base_mva, branches, buses, generators, machines, notes]
rotorwatch.sim.Fault:
  module: rotorwatch.sim.fault
  bases: []
  parameters: [bus=32, to_bus=30, start=1.0, clear_near=0.05, clear_far=0.1]
  fields: [bus, to_bus, start, clear_near, clear_far]
  methods: {}
  attributes: [bus, clear_far, clear_near, start, to_bus]
rotorwatch.sim.MachineReport:
  module: rotorwatch.sim.report
  bases: []
  parameters: [name, latest, truth, estimates, ok, beyond_bound, refused, refusal, rmse]
  fields: [name, latest, truth, estimates, ok, beyond_bound, refused, refusal, rmse]
  methods: {}
  attributes: [beyond_bound, estimates, latest, name, ok, refusal, refused, rmse, truth]
rotorwatch.sim.MachineRun:
  module: rotorwatch.sim.run
  bases: []
  parameters: [machine, time, voltage, current, truth]
  fields: [machine, time, voltage, current, truth]
  methods:
    save:
      parameters: [self, folder]
  attributes: [current, machine, time, truth, voltage]
rotorwatch.sim.Noise:
  module: rotorwatch.sim.measurement
  bases: []
  parameters: [kind='gaussian', scale=0.001, seed=0]
  fields: [kind, scale, seed]
  methods:
    draw:
      parameters: [self, stream, frames]
  attributes: [kind, scale, seed]
rotorwatch.sim.ReplayReport:
  module: rotorwatch.sim.report
  bases: []
  parameters: [machines, played, pass_number, pass_time, lost, outage, notes]
  fields: [machines, played, pass_number, pass_time, lost, outage, notes]
  methods: {}
  attributes: [lost, machines, notes, outage, pass_number, pass_time, played]
rotorwatch.sim.load_case:
  module: rotorwatch.sim.cases
  parameters: [path=None]
rotorwatch.sim.replay:
  module: rotorwatch.sim.streaming
  parameters: [folder, 'url=''http://127.0.0.1:8000''', '* loop=False', '* speed=1.0', '* duration=None', '* keep_time=False',
    '* wait=10.0', '* allow_uncertified=False', '* token=None', '* progress=<lambda>']
rotorwatch.sim.simulate:
  module: rotorwatch.sim.simulation
  parameters: [case=None, '* fault=Fault(...)', '* duration=15.0', '* rate=60.0', '* noise=Noise(...)']
rotorwatch.sim.kalman.KINDS: {module: rotorwatch.sim.kalman.estimator, value: '(''ekf'', ''ukf'', ''sr-ukf'')'}
rotorwatch.sim.kalman.KalmanFilter:
  module: rotorwatch.sim.kalman.estimator
  bases: []
  parameters: [machine, kind='ukf', setup=TunedSetup(...), '* initial=None']
  methods:
    step:
      parameters: [self, time, voltage, current]
    run:
      parameters: [self, time, voltage, current]
  attributes: [certified, state]
rotorwatch.sim.kalman.PaperSetup:
  module: rotorwatch.sim.kalman.setups
  bases: []
  parameters: ['* tm', '* efd', '* voltage_noise', '* process_noise']
  fields: [tm, efd, voltage_noise, process_noise]
  methods:
    from_dict:
      parameters: [content]
    from_json:
      parameters: [data]
    load:
      parameters: [path]
    to_json:
      parameters: [self]
    save:
      parameters: [self, path]
  attributes: [efd, process_noise, tm, voltage_noise]
rotorwatch.sim.kalman.TunedSetup:
  module: rotorwatch.sim.kalman.setups
  bases: []
  parameters: ['* voltage_noise=0.001', '* current_noise=0.001', '* tm_walk=0.01', '* efd_walk=0.3', '* process_noise=<factory>',
    '* start_error=<factory>', '* gate=None']
  fields: [voltage_noise, current_noise, tm_walk, efd_walk, process_noise, start_error, gate]
  methods:
    from_dict:
      parameters: [content]
    from_json:
      parameters: [data]
    load:
      parameters: [path]
    to_json:
      parameters: [self]
    save:
      parameters: [self, path]
  attributes: [current_noise, efd_walk, gate, process_noise, start_error, tm_walk, voltage_noise]
rotorwatch.sim.study.Results:
  module: rotorwatch.sim.study.results
  bases: []
  parameters: ['* format_version', '* case', '* seed', '* quick', '* fault', '* notes', '* experiments', '* theorems']
  fields: [format_version, case, seed, quick, fault, notes, experiments, theorems]
  methods:
    from_dict:
      parameters: [content]
    from_json:
      parameters: [data]
    load:
      parameters: [path]
    to_json:
      parameters: [self]
    save:
      parameters: [self, path]
  attributes: [case, experiments, fault, format_version, notes, quick, seed, theorems]
rotorwatch.sim.study.run_study:
  module: rotorwatch.sim.study.running
  parameters: [folder, case=None, '* seed=0', '* quick=False', '* progress=<lambda>']
