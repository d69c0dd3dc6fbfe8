campaign = executable('campaign', 'abuse.c', 'judge.c', 'main.c', dependencies: rig)
test('campaign', campaign, args: ['--hours', '12'], priority: 1, timeout: 240)
