campaign = executable('campaign', 'abuse.c', 'judge.c', 'main.c', dependencies: rig)
test('campaign', campaign, args: ['--hours', '24'], timeout: 240)
