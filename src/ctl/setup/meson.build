ctl_setup = declare_dependency(
  link_with: static_library('ctl_setup',
    'access.c', 'doctor.c', 'doctor_hardware.c', 'doctor_report.c', 'doctor_state.c', 'init.c',
    'interview.c', 'probe.c', 'survey.c',
    c_args: '-DPACKS_DIRECTORY="@0@"'.format(packs_dir),
    dependencies: [client, config, io],
  ),
  dependencies: [config, io],
)
