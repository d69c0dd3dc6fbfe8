# scripts/test-system asks for this in the packages' build, which leaves the other tests out.
if bmssim.found()
  executable('relay-server', 'server.c',
    objects: bmssim.extract_objects(
      'live/control.c', 'live/device.c', 'live/gpio.c', 'live/gpiodev.c', 'live/i2cdev.c',
      'live/listen.c', 'live/pack.c', 'live/spidev.c', 'live/trace.c', 'live/wiring.c',
    ),
    dependencies: [sim_board, sim_systemd],
    build_by_default: get_option('tests').allowed(),
  )
endif
