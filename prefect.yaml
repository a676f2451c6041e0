# trialseal's deployments on a work pool. docs/prefect.md gives the steps.
#
#   TRIALSEAL_STORE=/mnt/trialseal/store prefect deploy --all
name: trialseal

# The workers have trialseal installed, so there is no code to fetch.
pull: []

definitions:
  shared: &shared
    name: default
    parameters:
      store: "{{ $TRIALSEAL_STORE }}" # a bucket's URL, or a path that all workers share
    work_pool:
      name: trialseal
      job_variables:
        env: # no usage reports from flow runs
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - <<: *shared
    entrypoint: trialseal.flows.experiments.assign_experiment
  - <<: *shared
    entrypoint: trialseal.flows.experiments.analyze_experiment
  - <<: *shared
    entrypoint: trialseal.flows.experiments.look_experiment
  - <<: *shared
    entrypoint: trialseal.flows.sweep.close_experiments
    # To keep the register current, give the sweep both of these:
    # parameters:
    #   store: "{{ $TRIALSEAL_STORE }}"
    #   publish: /mnt/trialseal/register
    schedules:
      - interval: 300
