# Recorded from commit 3b26ab6. Never rewrite it.
GET /v1/machines:
  required: []
  query: {}
  body: {}
  replies:
    '200':
      application/json:
        type: array
        items:
          type: object
          fields: [name, model, mva, f_nominal, typical, certified, gain, warnings, events, error, frame_rate, age,
            estimate, v, p, q]
          properties:
            name: {type: string}
            model: {type: string}
            mva: {type: number}
            f_nominal: {type: number}
            typical: {type: boolean}
            certified: {type: boolean}
            gain: {type: string}
            warnings:
              type: array
              items: {type: string}
            events:
              type: array
              items:
                type: string
                choices: [disturbance, load_angle, pole_slip, loss_of_excitation, mismatch, data_loss]
            error:
              either:
              - {type: string}
              - {type: 'null'}
            frame_rate: {type: number}
            age:
              either:
              - {type: number}
              - {type: 'null'}
            estimate:
              either:
              - type: object
                fields: [time, delta, omega, eq_p, ed_p, tm, efd, load_angle, status, delta_bound, omega_bound,
                  eq_p_bound, ed_p_bound, tm_bound, efd_bound]
                properties:
                  time: {type: number}
                  delta: {type: number}
                  omega: {type: number}
                  eq_p: {type: number}
                  ed_p: {type: number}
                  tm: {type: number}
                  efd: {type: number}
                  load_angle: {type: number}
                  status: {type: string}
                  delta_bound:
                    either:
                    - {type: number}
                    - {type: 'null'}
                  omega_bound:
                    either:
                    - {type: number}
                    - {type: 'null'}
                  eq_p_bound:
                    either:
                    - {type: number}
                    - {type: 'null'}
                  ed_p_bound:
                    either:
                    - {type: number}
                    - {type: 'null'}
                  tm_bound:
                    either:
                    - {type: number}
                    - {type: 'null'}
                  efd_bound:
                    either:
                    - {type: number}
                    - {type: 'null'}
              - {type: 'null'}
            v:
              either:
              - {type: number}
              - {type: 'null'}
            p:
              either:
              - {type: number}
              - {type: 'null'}
            q:
              either:
              - {type: number}
              - {type: 'null'}
PUT /v1/machines/{name}:
  required: [name]
  query:
    name: {type: string}
    allow_uncertified: {type: boolean, default: false}
  body:
    application/json:
      type: object
      fields: [format_version, machine, L, certificate, paper]
      required: [format_version, machine, L]
      properties:
        format_version:
          type: integer
          choices: [1]
        machine:
          type: object
          fields: [name, model, mva, kv, f_nominal, h, xd, xq, xd_p, xq_p, xd_pp, xl, ra, td0_p, tq0_p, td0_pp,
            tq0_pp, s10, s12, d, exciter, governor, transformer, typical]
          required: [name, model, mva, kv, f_nominal, h, xd, xq, xd_p, td0_p]
          properties:
            name: {type: string, maxLength: 100}
            model:
              type: string
              choices: [two_axis, tenth_order, genrou, genroe, gensal, gensae]
            mva: {type: number}
            kv: {type: number}
            f_nominal: {type: number}
            h: {type: number}
            xd: {type: number}
            xq: {type: number}
            xd_p: {type: number}
            xq_p:
              either:
              - {type: number}
              - {type: 'null'}
            xd_pp:
              either:
              - {type: number}
              - {type: 'null'}
            xl:
              either:
              - {type: number}
              - {type: 'null'}
            ra: {type: number, default: 0.0}
            td0_p: {type: number}
            tq0_p:
              either:
              - {type: number}
              - {type: 'null'}
            td0_pp:
              either:
              - {type: number}
              - {type: 'null'}
            tq0_pp:
              either:
              - {type: number}
              - {type: 'null'}
            s10: {type: number, default: 0.0}
            s12: {type: number, default: 0.0}
            d: {type: number, default: 0.0}
            exciter:
              either:
              - type: object
                fields: [ka, ta, vr_max, ke, te, kf, tf, e1, s1, e2, s2]
                required: [ka, ta, vr_max, ke, te, kf, tf]
                properties:
                  ka: {type: number}
                  ta: {type: number}
                  vr_max: {type: number}
                  ke: {type: number}
                  te: {type: number}
                  kf: {type: number}
                  tf: {type: number}
                  e1: {type: number, default: 0.0}
                  s1: {type: number, default: 0.0}
                  e2: {type: number, default: 0.0}
                  s2: {type: number, default: 0.0}
              - {type: 'null'}
            governor:
              either:
              - type: object
                fields: [gain, t_min, t_max, ts, tc, t3, t4, t5]
                required: [gain, t_max, ts, tc, t3, t4, t5]
                properties:
                  gain: {type: number}
                  t_min: {type: number, default: 0.0}
                  t_max: {type: number}
                  ts: {type: number}
                  tc: {type: number}
                  t3: {type: number}
                  t4: {type: number}
                  t5: {type: number}
              - {type: 'null'}
            transformer:
              either:
              - type: object
                fields: [high_kv, x, r, low_kv, mva]
                required: [high_kv, x]
                properties:
                  high_kv: {type: number}
                  x: {type: number}
                  r: {type: number, default: 0.0}
                  low_kv:
                    either:
                    - {type: number}
                    - {type: 'null'}
                  mva:
                    either:
                    - {type: number}
                    - {type: 'null'}
              - {type: 'null'}
            typical:
              either:
              - type: string
                choices: [steam, gas, hydro]
              - {type: 'null'}
        L:
          type: array
          items:
            type: array
            items: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
        certificate:
          either:
          - type: object
            fields: [limits, start_error, proofs]
            required: [limits, start_error, proofs]
            properties:
              limits:
                type: object
                fields: [voltage_noise, current_noise, tm_rate, efd_rate]
                required: []
                properties:
                  voltage_noise: {type: number, default: 0.003}
                  current_noise: {type: number, default: 0.003}
                  tm_rate: {type: number, default: 0.1}
                  efd_rate: {type: number, default: 10.0}
              start_error: {type: number}
              proofs:
                type: array
                maxItems: 32
                items:
                  type: object
                  fields: [region, angle_error, alpha, multipliers, P, bounds]
                  required: [region, angle_error, alpha, multipliers, P, bounds]
                  properties:
                    region:
                      type: object
                      fields: [flux, flux_angle, z_d, z_q]
                      required: [flux, flux_angle, z_d, z_q]
                      properties:
                        flux: {type: array, maxItems: 2}
                        flux_angle: {type: array, maxItems: 2}
                        z_d: {type: array, maxItems: 2}
                        z_q: {type: array, maxItems: 2}
                    angle_error: {type: number}
                    alpha: {type: number}
                    multipliers:
                      type: object
                      additionalProperties: {type: number}
                    P:
                      type: array
                      items:
                        type: array
                        items: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
                    bounds:
                      type: object
                      fields: [delta, omega, eq_p, ed_p, tm, efd]
                      required: [delta, omega, eq_p, ed_p, tm, efd]
                      properties:
                        delta: {type: number}
                        omega: {type: number}
                        eq_p: {type: number}
                        ed_p: {type: number}
                        tm: {type: number}
                        efd: {type: number}
          - {type: 'null'}
        paper:
          either:
          - type: object
            fields: [inputs, theorem]
            required: [inputs]
            properties:
              inputs:
                type: object
                additionalProperties: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
              theorem:
                either:
                - type: object
                  fields: [delta, C, gamma_f, gamma_l, scale, z, P, nu1, nu2, nu4, nu5, nu6]
                  required: [delta, C, gamma_f, gamma_l, scale, z, P, nu1, nu2, nu4, nu5, nu6]
                  properties:
                    delta: {type: array, maxItems: 2}
                    C:
                      type: array
                      items:
                        type: array
                        items: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
                    gamma_f: {type: number}
                    gamma_l: {type: number}
                    scale: {type: number}
                    z: {type: number}
                    P:
                      type: array
                      items:
                        type: array
                        items: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
                    nu1: {type: number}
                    nu2: {type: number}
                    nu4: {type: number}
                    nu5: {type: number}
                    nu6: {type: number}
                - {type: 'null'}
          - {type: 'null'}
  replies:
    '200':
      application/json:
        type: object
        fields: [name, model, mva, f_nominal, typical, certified, gain, warnings, events, error, frame_rate, age,
          estimate, v, p, q]
        properties:
          name: {type: string}
          model: {type: string}
          mva: {type: number}
          f_nominal: {type: number}
          typical: {type: boolean}
          certified: {type: boolean}
          gain: {type: string}
          warnings:
            type: array
            items: {type: string}
          events:
            type: array
            items:
              type: string
              choices: [disturbance, load_angle, pole_slip, loss_of_excitation, mismatch, data_loss]
          error:
            either:
            - {type: string}
            - {type: 'null'}
          frame_rate: {type: number}
          age:
            either:
            - {type: number}
            - {type: 'null'}
          estimate:
            either:
            - type: object
              fields: [time, delta, omega, eq_p, ed_p, tm, efd, load_angle, status, delta_bound, omega_bound, eq_p_bound,
                ed_p_bound, tm_bound, efd_bound]
              properties:
                time: {type: number}
                delta: {type: number}
                omega: {type: number}
                eq_p: {type: number}
                ed_p: {type: number}
                tm: {type: number}
                efd: {type: number}
                load_angle: {type: number}
                status: {type: string}
                delta_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                omega_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                eq_p_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                ed_p_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                tm_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                efd_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
            - {type: 'null'}
          v:
            either:
            - {type: number}
            - {type: 'null'}
          p:
            either:
            - {type: number}
            - {type: 'null'}
          q:
            either:
            - {type: number}
            - {type: 'null'}
    '201':
      application/json:
        type: object
        fields: [name, model, mva, f_nominal, typical, certified, gain, warnings, events, error, frame_rate, age,
          estimate, v, p, q]
        properties:
          name: {type: string}
          model: {type: string}
          mva: {type: number}
          f_nominal: {type: number}
          typical: {type: boolean}
          certified: {type: boolean}
          gain: {type: string}
          warnings:
            type: array
            items: {type: string}
          events:
            type: array
            items:
              type: string
              choices: [disturbance, load_angle, pole_slip, loss_of_excitation, mismatch, data_loss]
          error:
            either:
            - {type: string}
            - {type: 'null'}
          frame_rate: {type: number}
          age:
            either:
            - {type: number}
            - {type: 'null'}
          estimate:
            either:
            - type: object
              fields: [time, delta, omega, eq_p, ed_p, tm, efd, load_angle, status, delta_bound, omega_bound, eq_p_bound,
                ed_p_bound, tm_bound, efd_bound]
              properties:
                time: {type: number}
                delta: {type: number}
                omega: {type: number}
                eq_p: {type: number}
                ed_p: {type: number}
                tm: {type: number}
                efd: {type: number}
                load_angle: {type: number}
                status: {type: string}
                delta_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                omega_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                eq_p_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                ed_p_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                tm_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                efd_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
            - {type: 'null'}
          v:
            either:
            - {type: number}
            - {type: 'null'}
          p:
            either:
            - {type: number}
            - {type: 'null'}
          q:
            either:
            - {type: number}
            - {type: 'null'}
    '408':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '413':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '503':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '507':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /v1/machines/{name}:
  required: [name]
  query:
    name: {type: string}
  body: {}
  replies:
    '200':
      application/json:
        type: object
        fields: [format_version, machine, L, certificate, paper]
        properties:
          format_version:
            type: integer
            choices: [1]
          machine:
            type: object
            fields: [name, model, mva, kv, f_nominal, h, xd, xq, xd_p, xq_p, xd_pp, xl, ra, td0_p, tq0_p, td0_pp,
              tq0_pp, s10, s12, d, exciter, governor, transformer, typical]
            properties:
              name: {type: string, maxLength: 100}
              model:
                type: string
                choices: [two_axis, tenth_order, genrou, genroe, gensal, gensae]
              mva: {type: number}
              kv: {type: number}
              f_nominal: {type: number}
              h: {type: number}
              xd: {type: number}
              xq: {type: number}
              xd_p: {type: number}
              xq_p:
                either:
                - {type: number}
                - {type: 'null'}
              xd_pp:
                either:
                - {type: number}
                - {type: 'null'}
              xl:
                either:
                - {type: number}
                - {type: 'null'}
              ra: {type: number, default: 0.0}
              td0_p: {type: number}
              tq0_p:
                either:
                - {type: number}
                - {type: 'null'}
              td0_pp:
                either:
                - {type: number}
                - {type: 'null'}
              tq0_pp:
                either:
                - {type: number}
                - {type: 'null'}
              s10: {type: number, default: 0.0}
              s12: {type: number, default: 0.0}
              d: {type: number, default: 0.0}
              exciter:
                either:
                - type: object
                  fields: [ka, ta, vr_max, ke, te, kf, tf, e1, s1, e2, s2]
                  properties:
                    ka: {type: number}
                    ta: {type: number}
                    vr_max: {type: number}
                    ke: {type: number}
                    te: {type: number}
                    kf: {type: number}
                    tf: {type: number}
                    e1: {type: number, default: 0.0}
                    s1: {type: number, default: 0.0}
                    e2: {type: number, default: 0.0}
                    s2: {type: number, default: 0.0}
                - {type: 'null'}
              governor:
                either:
                - type: object
                  fields: [gain, t_min, t_max, ts, tc, t3, t4, t5]
                  properties:
                    gain: {type: number}
                    t_min: {type: number, default: 0.0}
                    t_max: {type: number}
                    ts: {type: number}
                    tc: {type: number}
                    t3: {type: number}
                    t4: {type: number}
                    t5: {type: number}
                - {type: 'null'}
              transformer:
                either:
                - type: object
                  fields: [high_kv, x, r, low_kv, mva]
                  properties:
                    high_kv: {type: number}
                    x: {type: number}
                    r: {type: number, default: 0.0}
                    low_kv:
                      either:
                      - {type: number}
                      - {type: 'null'}
                    mva:
                      either:
                      - {type: number}
                      - {type: 'null'}
                - {type: 'null'}
              typical:
                either:
                - type: string
                  choices: [steam, gas, hydro]
                - {type: 'null'}
          L:
            type: array
            items:
              type: array
              items: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
          certificate:
            either:
            - type: object
              fields: [limits, start_error, proofs]
              properties:
                limits:
                  type: object
                  fields: [voltage_noise, current_noise, tm_rate, efd_rate]
                  properties:
                    voltage_noise: {type: number, default: 0.003}
                    current_noise: {type: number, default: 0.003}
                    tm_rate: {type: number, default: 0.1}
                    efd_rate: {type: number, default: 10.0}
                start_error: {type: number}
                proofs:
                  type: array
                  maxItems: 32
                  items:
                    type: object
                    fields: [region, angle_error, alpha, multipliers, P, bounds]
                    properties:
                      region:
                        type: object
                        fields: [flux, flux_angle, z_d, z_q]
                        properties:
                          flux: {type: array, maxItems: 2}
                          flux_angle: {type: array, maxItems: 2}
                          z_d: {type: array, maxItems: 2}
                          z_q: {type: array, maxItems: 2}
                      angle_error: {type: number}
                      alpha: {type: number}
                      multipliers:
                        type: object
                        additionalProperties: {type: number}
                      P:
                        type: array
                        items:
                          type: array
                          items: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
                      bounds:
                        type: object
                        fields: [delta, omega, eq_p, ed_p, tm, efd]
                        properties:
                          delta: {type: number}
                          omega: {type: number}
                          eq_p: {type: number}
                          ed_p: {type: number}
                          tm: {type: number}
                          efd: {type: number}
            - {type: 'null'}
          paper:
            either:
            - type: object
              fields: [inputs, theorem]
              properties:
                inputs:
                  type: object
                  additionalProperties: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
                theorem:
                  either:
                  - type: object
                    fields: [delta, C, gamma_f, gamma_l, scale, z, P, nu1, nu2, nu4, nu5, nu6]
                    properties:
                      delta: {type: array, maxItems: 2}
                      C:
                        type: array
                        items:
                          type: array
                          items: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
                      gamma_f: {type: number}
                      gamma_l: {type: number}
                      scale: {type: number}
                      z: {type: number}
                      P:
                        type: array
                        items:
                          type: array
                          items: {type: number, minimum: -1.0e+30, maximum: 1.0e+30}
                      nu1: {type: number}
                      nu2: {type: number}
                      nu4: {type: number}
                      nu5: {type: number}
                      nu6: {type: number}
                  - {type: 'null'}
            - {type: 'null'}
    '404':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '503':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
DELETE /v1/machines/{name}:
  required: [name]
  query:
    name: {type: string}
  body: {}
  replies:
    '204': {}
    '404':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '507':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /v1/machines/{name}/details:
  required: [name]
  query:
    name: {type: string}
    certificate: {type: boolean, default: true}
  body: {}
  replies:
    '200':
      application/json:
        type: object
        fields: [name, model, mva, f_nominal, typical, certified, gain, warnings, events, error, frame_rate, age,
          estimate, v, p, q, assumptions, chart]
        properties:
          name: {type: string}
          model: {type: string}
          mva: {type: number}
          f_nominal: {type: number}
          typical: {type: boolean}
          certified: {type: boolean}
          gain: {type: string}
          warnings:
            type: array
            items: {type: string}
          events:
            type: array
            items:
              type: string
              choices: [disturbance, load_angle, pole_slip, loss_of_excitation, mismatch, data_loss]
          error:
            either:
            - {type: string}
            - {type: 'null'}
          frame_rate: {type: number}
          age:
            either:
            - {type: number}
            - {type: 'null'}
          estimate:
            either:
            - type: object
              fields: [time, delta, omega, eq_p, ed_p, tm, efd, load_angle, status, delta_bound, omega_bound, eq_p_bound,
                ed_p_bound, tm_bound, efd_bound]
              properties:
                time: {type: number}
                delta: {type: number}
                omega: {type: number}
                eq_p: {type: number}
                ed_p: {type: number}
                tm: {type: number}
                efd: {type: number}
                load_angle: {type: number}
                status: {type: string}
                delta_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                omega_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                eq_p_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                ed_p_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                tm_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
                efd_bound:
                  either:
                  - {type: number}
                  - {type: 'null'}
            - {type: 'null'}
          v:
            either:
            - {type: number}
            - {type: 'null'}
          p:
            either:
            - {type: number}
            - {type: 'null'}
          q:
            either:
            - {type: number}
            - {type: 'null'}
          assumptions:
            type: array
            items: {type: string}
          chart:
            either:
            - type: object
              fields: [p, q, inside]
              properties:
                p:
                  type: array
                  items: {type: number}
                q:
                  type: array
                  items: {type: number}
                inside:
                  type: array
                  items:
                    type: array
                    items: {type: boolean}
            - {type: 'null'}
    '404':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '503':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /v1/sources:
  required: []
  query: {}
  body: {}
  replies:
    '200':
      application/json:
        type: array
        items:
          type: object
          fields: [name, state, error, last_error, age, counts, source, stream, machines]
          properties:
            name: {type: string}
            state:
              type: string
              choices: [connecting, streaming, error]
            error:
              either:
              - {type: string}
              - {type: 'null'}
            last_error:
              either:
              - {type: string}
              - {type: 'null'}
            age:
              either:
              - {type: number}
              - {type: 'null'}
            counts:
              type: object
              fields: [frames, crc_errors, skipped_bytes, undecoded, reconnects]
              properties:
                frames: {type: integer, default: 0}
                crc_errors: {type: integer, default: 0}
                skipped_bytes: {type: integer, default: 0}
                undecoded: {type: integer, default: 0}
                reconnects: {type: integer, default: 0}
            source:
              either:
              - type: object
                fields: [host, port, transport, listen_port, id_code, timeout, machines]
                properties:
                  host: {type: string}
                  port:
                    either:
                    - {type: integer, minimum: 1.0, maximum: 65535.0}
                    - {type: 'null'}
                  transport:
                    type: string
                    default: tcp
                    choices: [tcp, udp, udp_spontaneous]
                  listen_port:
                    either:
                    - {type: integer, minimum: 1.0, maximum: 65535.0}
                    - {type: 'null'}
                  id_code:
                    either:
                    - {type: integer, minimum: 0.0, maximum: 65535.0}
                    - {type: 'null'}
                  timeout: {type: number, default: 5.0}
                  machines:
                    type: object
                    additionalProperties:
                      type: object
                      fields: [voltage, current, voltage_to, current_direction, voltage_scale, current_scale]
                      properties:
                        voltage:
                          either:
                          - {type: string}
                          - {type: integer}
                          - {type: array, maxItems: 3}
                        current:
                          either:
                          - {type: string}
                          - {type: integer}
                          - {type: array, maxItems: 3}
                        voltage_to:
                          type: string
                          default: neutral
                          choices: [neutral, line]
                        current_direction:
                          either:
                          - type: string
                            choices: [out, in]
                          - {type: 'null'}
                        voltage_scale: {type: number, default: 1.0}
                        current_scale: {type: number, default: 1.0}
              - {type: 'null'}
            stream:
              either:
              - type: object
                fields: [id_code, rate, configuration, channels]
                properties:
                  id_code: {type: integer}
                  rate: {type: number}
                  configuration:
                    type: string
                    choices: [CFG-2, CFG-3]
                  channels:
                    type: array
                    items:
                      type: object
                      fields: [reference, station, name, kind, component, magnitude, degrees]
                      properties:
                        reference:
                          either:
                          - {type: string}
                          - {type: integer}
                        station: {type: string}
                        name: {type: string}
                        kind:
                          type: string
                          choices: [voltage, current]
                        component:
                          either:
                          - type: string
                            choices: [positive, negative, zero, a, b, c, ab, bc, ca]
                          - {type: 'null'}
                        magnitude:
                          either:
                          - {type: number}
                          - {type: 'null'}
                        degrees:
                          either:
                          - {type: number}
                          - {type: 'null'}
              - {type: 'null'}
            machines:
              type: object
              additionalProperties:
                type: object
                fields: [state, error, warnings]
                properties:
                  state:
                    type: string
                    choices: [waiting, no_machine, standby, feeding, error]
                  error:
                    either:
                    - {type: string}
                    - {type: 'null'}
                  warnings:
                    type: array
                    items: {type: string}
PUT /v1/sources/{name}:
  required: [name]
  query:
    name: {type: string}
  body:
    application/json:
      type: object
      fields: [host, port, transport, listen_port, id_code, timeout, machines]
      required: [host]
      properties:
        host: {type: string}
        port:
          either:
          - {type: integer, minimum: 1.0, maximum: 65535.0}
          - {type: 'null'}
        transport:
          type: string
          default: tcp
          choices: [tcp, udp, udp_spontaneous]
        listen_port:
          either:
          - {type: integer, minimum: 1.0, maximum: 65535.0}
          - {type: 'null'}
        id_code:
          either:
          - {type: integer, minimum: 0.0, maximum: 65535.0}
          - {type: 'null'}
        timeout: {type: number, default: 5.0}
        machines:
          type: object
          additionalProperties:
            type: object
            fields: [voltage, current, voltage_to, current_direction, voltage_scale, current_scale]
            required: [voltage, current]
            properties:
              voltage:
                either:
                - {type: string}
                - {type: integer}
                - {type: array, maxItems: 3}
              current:
                either:
                - {type: string}
                - {type: integer}
                - {type: array, maxItems: 3}
              voltage_to:
                type: string
                default: neutral
                choices: [neutral, line]
              current_direction:
                either:
                - type: string
                  choices: [out, in]
                - {type: 'null'}
              voltage_scale: {type: number, default: 1.0}
              current_scale: {type: number, default: 1.0}
  replies:
    '200':
      application/json:
        type: object
        fields: [name, state, error, last_error, age, counts, source, stream, machines]
        properties:
          name: {type: string}
          state:
            type: string
            choices: [connecting, streaming, error]
          error:
            either:
            - {type: string}
            - {type: 'null'}
          last_error:
            either:
            - {type: string}
            - {type: 'null'}
          age:
            either:
            - {type: number}
            - {type: 'null'}
          counts:
            type: object
            fields: [frames, crc_errors, skipped_bytes, undecoded, reconnects]
            properties:
              frames: {type: integer, default: 0}
              crc_errors: {type: integer, default: 0}
              skipped_bytes: {type: integer, default: 0}
              undecoded: {type: integer, default: 0}
              reconnects: {type: integer, default: 0}
          source:
            either:
            - type: object
              fields: [host, port, transport, listen_port, id_code, timeout, machines]
              properties:
                host: {type: string}
                port:
                  either:
                  - {type: integer, minimum: 1.0, maximum: 65535.0}
                  - {type: 'null'}
                transport:
                  type: string
                  default: tcp
                  choices: [tcp, udp, udp_spontaneous]
                listen_port:
                  either:
                  - {type: integer, minimum: 1.0, maximum: 65535.0}
                  - {type: 'null'}
                id_code:
                  either:
                  - {type: integer, minimum: 0.0, maximum: 65535.0}
                  - {type: 'null'}
                timeout: {type: number, default: 5.0}
                machines:
                  type: object
                  additionalProperties:
                    type: object
                    fields: [voltage, current, voltage_to, current_direction, voltage_scale, current_scale]
                    properties:
                      voltage:
                        either:
                        - {type: string}
                        - {type: integer}
                        - {type: array, maxItems: 3}
                      current:
                        either:
                        - {type: string}
                        - {type: integer}
                        - {type: array, maxItems: 3}
                      voltage_to:
                        type: string
                        default: neutral
                        choices: [neutral, line]
                      current_direction:
                        either:
                        - type: string
                          choices: [out, in]
                        - {type: 'null'}
                      voltage_scale: {type: number, default: 1.0}
                      current_scale: {type: number, default: 1.0}
            - {type: 'null'}
          stream:
            either:
            - type: object
              fields: [id_code, rate, configuration, channels]
              properties:
                id_code: {type: integer}
                rate: {type: number}
                configuration:
                  type: string
                  choices: [CFG-2, CFG-3]
                channels:
                  type: array
                  items:
                    type: object
                    fields: [reference, station, name, kind, component, magnitude, degrees]
                    properties:
                      reference:
                        either:
                        - {type: string}
                        - {type: integer}
                      station: {type: string}
                      name: {type: string}
                      kind:
                        type: string
                        choices: [voltage, current]
                      component:
                        either:
                        - type: string
                          choices: [positive, negative, zero, a, b, c, ab, bc, ca]
                        - {type: 'null'}
                      magnitude:
                        either:
                        - {type: number}
                        - {type: 'null'}
                      degrees:
                        either:
                        - {type: number}
                        - {type: 'null'}
            - {type: 'null'}
          machines:
            type: object
            additionalProperties:
              type: object
              fields: [state, error, warnings]
              properties:
                state:
                  type: string
                  choices: [waiting, no_machine, standby, feeding, error]
                error:
                  either:
                  - {type: string}
                  - {type: 'null'}
                warnings:
                  type: array
                  items: {type: string}
    '201':
      application/json:
        type: object
        fields: [name, state, error, last_error, age, counts, source, stream, machines]
        properties:
          name: {type: string}
          state:
            type: string
            choices: [connecting, streaming, error]
          error:
            either:
            - {type: string}
            - {type: 'null'}
          last_error:
            either:
            - {type: string}
            - {type: 'null'}
          age:
            either:
            - {type: number}
            - {type: 'null'}
          counts:
            type: object
            fields: [frames, crc_errors, skipped_bytes, undecoded, reconnects]
            properties:
              frames: {type: integer, default: 0}
              crc_errors: {type: integer, default: 0}
              skipped_bytes: {type: integer, default: 0}
              undecoded: {type: integer, default: 0}
              reconnects: {type: integer, default: 0}
          source:
            either:
            - type: object
              fields: [host, port, transport, listen_port, id_code, timeout, machines]
              properties:
                host: {type: string}
                port:
                  either:
                  - {type: integer, minimum: 1.0, maximum: 65535.0}
                  - {type: 'null'}
                transport:
                  type: string
                  default: tcp
                  choices: [tcp, udp, udp_spontaneous]
                listen_port:
                  either:
                  - {type: integer, minimum: 1.0, maximum: 65535.0}
                  - {type: 'null'}
                id_code:
                  either:
                  - {type: integer, minimum: 0.0, maximum: 65535.0}
                  - {type: 'null'}
                timeout: {type: number, default: 5.0}
                machines:
                  type: object
                  additionalProperties:
                    type: object
                    fields: [voltage, current, voltage_to, current_direction, voltage_scale, current_scale]
                    properties:
                      voltage:
                        either:
                        - {type: string}
                        - {type: integer}
                        - {type: array, maxItems: 3}
                      current:
                        either:
                        - {type: string}
                        - {type: integer}
                        - {type: array, maxItems: 3}
                      voltage_to:
                        type: string
                        default: neutral
                        choices: [neutral, line]
                      current_direction:
                        either:
                        - type: string
                          choices: [out, in]
                        - {type: 'null'}
                      voltage_scale: {type: number, default: 1.0}
                      current_scale: {type: number, default: 1.0}
            - {type: 'null'}
          stream:
            either:
            - type: object
              fields: [id_code, rate, configuration, channels]
              properties:
                id_code: {type: integer}
                rate: {type: number}
                configuration:
                  type: string
                  choices: [CFG-2, CFG-3]
                channels:
                  type: array
                  items:
                    type: object
                    fields: [reference, station, name, kind, component, magnitude, degrees]
                    properties:
                      reference:
                        either:
                        - {type: string}
                        - {type: integer}
                      station: {type: string}
                      name: {type: string}
                      kind:
                        type: string
                        choices: [voltage, current]
                      component:
                        either:
                        - type: string
                          choices: [positive, negative, zero, a, b, c, ab, bc, ca]
                        - {type: 'null'}
                      magnitude:
                        either:
                        - {type: number}
                        - {type: 'null'}
                      degrees:
                        either:
                        - {type: number}
                        - {type: 'null'}
            - {type: 'null'}
          machines:
            type: object
            additionalProperties:
              type: object
              fields: [state, error, warnings]
              properties:
                state:
                  type: string
                  choices: [waiting, no_machine, standby, feeding, error]
                error:
                  either:
                  - {type: string}
                  - {type: 'null'}
                warnings:
                  type: array
                  items: {type: string}
    '408':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '413':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '507':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /v1/sources/{name}:
  required: [name]
  query:
    name: {type: string}
  body: {}
  replies:
    '200':
      application/json:
        type: object
        fields: [name, state, error, last_error, age, counts, source, stream, machines]
        properties:
          name: {type: string}
          state:
            type: string
            choices: [connecting, streaming, error]
          error:
            either:
            - {type: string}
            - {type: 'null'}
          last_error:
            either:
            - {type: string}
            - {type: 'null'}
          age:
            either:
            - {type: number}
            - {type: 'null'}
          counts:
            type: object
            fields: [frames, crc_errors, skipped_bytes, undecoded, reconnects]
            properties:
              frames: {type: integer, default: 0}
              crc_errors: {type: integer, default: 0}
              skipped_bytes: {type: integer, default: 0}
              undecoded: {type: integer, default: 0}
              reconnects: {type: integer, default: 0}
          source:
            either:
            - type: object
              fields: [host, port, transport, listen_port, id_code, timeout, machines]
              properties:
                host: {type: string}
                port:
                  either:
                  - {type: integer, minimum: 1.0, maximum: 65535.0}
                  - {type: 'null'}
                transport:
                  type: string
                  default: tcp
                  choices: [tcp, udp, udp_spontaneous]
                listen_port:
                  either:
                  - {type: integer, minimum: 1.0, maximum: 65535.0}
                  - {type: 'null'}
                id_code:
                  either:
                  - {type: integer, minimum: 0.0, maximum: 65535.0}
                  - {type: 'null'}
                timeout: {type: number, default: 5.0}
                machines:
                  type: object
                  additionalProperties:
                    type: object
                    fields: [voltage, current, voltage_to, current_direction, voltage_scale, current_scale]
                    properties:
                      voltage:
                        either:
                        - {type: string}
                        - {type: integer}
                        - {type: array, maxItems: 3}
                      current:
                        either:
                        - {type: string}
                        - {type: integer}
                        - {type: array, maxItems: 3}
                      voltage_to:
                        type: string
                        default: neutral
                        choices: [neutral, line]
                      current_direction:
                        either:
                        - type: string
                          choices: [out, in]
                        - {type: 'null'}
                      voltage_scale: {type: number, default: 1.0}
                      current_scale: {type: number, default: 1.0}
            - {type: 'null'}
          stream:
            either:
            - type: object
              fields: [id_code, rate, configuration, channels]
              properties:
                id_code: {type: integer}
                rate: {type: number}
                configuration:
                  type: string
                  choices: [CFG-2, CFG-3]
                channels:
                  type: array
                  items:
                    type: object
                    fields: [reference, station, name, kind, component, magnitude, degrees]
                    properties:
                      reference:
                        either:
                        - {type: string}
                        - {type: integer}
                      station: {type: string}
                      name: {type: string}
                      kind:
                        type: string
                        choices: [voltage, current]
                      component:
                        either:
                        - type: string
                          choices: [positive, negative, zero, a, b, c, ab, bc, ca]
                        - {type: 'null'}
                      magnitude:
                        either:
                        - {type: number}
                        - {type: 'null'}
                      degrees:
                        either:
                        - {type: number}
                        - {type: 'null'}
            - {type: 'null'}
          machines:
            type: object
            additionalProperties:
              type: object
              fields: [state, error, warnings]
              properties:
                state:
                  type: string
                  choices: [waiting, no_machine, standby, feeding, error]
                error:
                  either:
                  - {type: string}
                  - {type: 'null'}
                warnings:
                  type: array
                  items: {type: string}
    '404':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
DELETE /v1/sources/{name}:
  required: [name]
  query:
    name: {type: string}
  body: {}
  replies:
    '204': {}
    '404':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '507':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /v1/machines/{name}/history:
  required: [name]
  query:
    name: {type: string}
    points: {type: integer, default: 5000, minimum: 100, maximum: 50000}
    start:
      either:
      - {type: string, maxLength: 50}
      - {type: 'null'}
    stop:
      either:
      - {type: string, maxLength: 50}
      - {type: 'null'}
    last:
      either:
      - {type: number, maximum: 100000000000.0, exclusiveMinimum: 0}
      - {type: 'null'}
  body: {}
  replies:
    '200':
      application/json: {}
    '404':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '503':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /v1/machines/{name}/export:
  required: [name]
  query:
    name: {type: string}
    format:
      type: string
      default: csv
      choices: [csv, parquet]
    start:
      either:
      - {type: string, maxLength: 50}
      - {type: 'null'}
    stop:
      either:
      - {type: string, maxLength: 50}
      - {type: 'null'}
    last:
      either:
      - {type: number, maximum: 100000000000.0, exclusiveMinimum: 0}
      - {type: 'null'}
  body: {}
  replies:
    '200':
      text/csv: {}
      application/vnd.apache.parquet: {}
    '404':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '503':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /v1/machines/{name}/gains/{gain_id}:
  required: [name, gain_id]
  query:
    name: {type: string}
    gain_id: {type: string}
  body: {}
  replies:
    '200':
      application/json: {}
    '404':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '503':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /v1/events:
  required: []
  query:
    machine:
      either:
      - {type: string}
      - {type: 'null'}
    kind:
      either:
      - type: string
        choices: [disturbance, load_angle, pole_slip, loss_of_excitation, mismatch, data_loss]
      - {type: 'null'}
    before:
      either:
      - {type: integer, minimum: 0, maximum: 9007199254740992}
      - {type: 'null'}
    limit: {type: integer, default: 100, minimum: 1, maximum: 1000}
  body: {}
  replies:
    '200':
      application/json:
        type: array
        items:
          type: object
          fields: [id, machine, kind, start, end, active, message, link]
          properties:
            id: {type: integer}
            machine: {type: string}
            kind:
              type: string
              choices: [disturbance, load_angle, pole_slip, loss_of_excitation, mismatch, data_loss]
            start: {type: number}
            end:
              either:
              - {type: number}
              - {type: 'null'}
            active: {type: boolean}
            message: {type: string}
            link: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '503':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /v1/events/thresholds:
  required: []
  query: {}
  body: {}
  replies:
    '200':
      application/json:
        type: object
        fields: [voltage_step, power_step, load_angle_deg, least_efd, residual, mismatch_seconds, silence_seconds,
          clear_seconds]
        properties:
          voltage_step: {type: number, default: 0.03}
          power_step: {type: number, default: 0.05}
          load_angle_deg: {type: number, default: 80.0}
          least_efd: {type: number, default: 0.15}
          residual: {type: number, default: 0.01}
          mismatch_seconds: {type: number, default: 5.0}
          silence_seconds: {type: number, default: 2.0}
          clear_seconds: {type: number, default: 5.0}
PUT /v1/events/thresholds:
  required: []
  query: {}
  body:
    application/json:
      type: object
      fields: [voltage_step, power_step, load_angle_deg, least_efd, residual, mismatch_seconds, silence_seconds,
        clear_seconds]
      required: []
      properties:
        voltage_step: {type: number, default: 0.03}
        power_step: {type: number, default: 0.05}
        load_angle_deg: {type: number, default: 80.0}
        least_efd: {type: number, default: 0.15}
        residual: {type: number, default: 0.01}
        mismatch_seconds: {type: number, default: 5.0}
        silence_seconds: {type: number, default: 2.0}
        clear_seconds: {type: number, default: 5.0}
  replies:
    '200':
      application/json:
        type: object
        fields: [voltage_step, power_step, load_angle_deg, least_efd, residual, mismatch_seconds, silence_seconds,
          clear_seconds]
        properties:
          voltage_step: {type: number, default: 0.03}
          power_step: {type: number, default: 0.05}
          load_angle_deg: {type: number, default: 80.0}
          least_efd: {type: number, default: 0.15}
          residual: {type: number, default: 0.01}
          mismatch_seconds: {type: number, default: 5.0}
          silence_seconds: {type: number, default: 2.0}
          clear_seconds: {type: number, default: 5.0}
    '408':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '413':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '422':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
    '507':
      application/json:
        type: object
        fields: [error]
        properties:
          error: {type: string}
GET /healthz:
  required: []
  query: {}
  body: {}
  replies:
    '200':
      application/json:
        type: object
        fields: [status, problems]
        properties:
          status:
            type: string
            choices: [starting, ok, degraded]
          problems:
            type: array
            items: {type: string}
GET /readyz:
  required: []
  query: {}
  body: {}
  replies:
    '200':
      application/json:
        type: object
        fields: [status, problems]
        properties:
          status:
            type: string
            choices: [starting, ok, degraded]
          problems:
            type: array
            items: {type: string}
    '503':
      application/json:
        type: object
        fields: [status, problems]
        properties:
          status:
            type: string
            choices: [starting, ok, degraded]
          problems:
            type: array
            items: {type: string}
GET /metrics:
  required: []
  query: {}
  body: {}
  replies:
    '200':
      text/plain: {type: string}
