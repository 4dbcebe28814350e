#!/usr/bin/env node
require('./launch.cjs')('xs-tui');
