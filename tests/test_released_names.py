"""Every name and argument that a release has offered still exists.

Add to these lists at each release, and never take from them. Names are within `harjax`. Arguments
before a `*` must also keep their positions. A subclass's entry has only what it adds.
"""

import inspect
import operator
import re
from importlib import resources

import pytest

import harjax
import harjax.signal.augment  # `harjax.signal` does not import it.

FIRST_RELEASE = """
HarjaxError()
Model(members, channels, rate_hz, window, step, labels, typical)
Model.predict_proba(x)
Model.predict(x)
Model.embed(x)
Model.save(folder)
Recording(sensors, subject, spans, name, notes, origin)
Run(model, metrics, folder)
Stream(model, *, rate_hz, step)
Stream.push(samples, times)
Stream.flush()
Windows(x, y, subjects, labels, channels, rate_hz, recordings)
Windows.take(index)
Windows.with_channels(channels, needed_by)
Windows.with_labels(labels)
Windows.recut(length, step, rate_hz)
Windows.fingerprint()
ensemble(models)
get_config(name)
load_model(run, module)
load_windows(dataset, *, window, step, rate_hz)
predict_recording(model, recording, *, step, smooth)
prepare_dataset(name)
read_recording(path)
train(config, dataset, *, module, out, devices, verbose)
"""
SECOND_RELEASE = """
Estimator(config, *, channels, rate_hz, module, verbose)
Estimator.get_params(deep)
Estimator.set_params()
Estimator.fit(X, y, groups)
Estimator.predict_proba(X)
Estimator.predict(X)
HarjaxError()
Model(members, channels, rate_hz, window, step, labels, typical, statistics, seen)
Model.removes_gravity()
Model.any_orientation()
Model.predict_proba(x)
Model.predict(x)
Model.embed(x)
Model.save(folder)
Recording(sensors, subject, spans, name, notes, origin, start_time, clock_changes)
Run(model, metrics, folder)
Stream(model, *, rate_hz, step, derived)
Stream.push(samples, times)
Stream.flush()
Study(name, title, config, grid, variants, fields, seeds, greedy, metric, paper_only)
SweepResult(folder)
SweepResult.table()
SweepResult.best()
Windows(x, y, subjects, labels, channels, rate_hz, recordings, *, subject)
Windows.take(index)
Windows.with_channels(channels, needed_by)
Windows.with_labels(labels)
Windows.recut(length, step, rate_hz)
Windows.fingerprint()
compare(first, second, dataset, *, verbose)
ensemble(models)
evaluate(model, dataset, *, subjects, module, verbose)
export(run, out, *, module, page)
get_config(name)
load_model(run, module)
load_windows(dataset, *, window, step, rate_hz)
predict(model, paths, *, out, bouts, summary, report, plot, workers, keep_timelines, verbose)
predict_recording(model, recording, *, step, smooth, unknown, min_confidence, assume_worn)
prepare_dataset(name)
read_recording(path)
sweep(config, dataset, *, grid, seeds, study, greedy, budget, module, optimizer, loss, pipeline,
    callback, out, devices, workers, trials_per_device, tensorboard, verbose)
train(config, dataset, *, module, optimizer, loss, pipeline, callback, out, devices, workers,
    trials_per_device, tensorboard, verbose)
configs.BaselineConfig(*, classifier, neighbours, distance, trees, c, hidden, epochs)
configs.Config(*, name, recipe, seed, members, dataset, sensors, body_acceleration, rate_hz, window,
    window_seconds, step, reading, data_version, protocol, fold, folds, test_subjects,
    validation_subjects, train_fraction, label_fraction, test_dataset, test_axes, refit, final)
configs.Config.replace()
configs.Config.to_dict()
configs.Config.from_dict(stored)
configs.Config.removes_gravity()
configs.Config.preferred_channels(usual, present)
configs.Config.usable_channels(channels)
configs.Config.compared_channels(channels)
configs.Config.pipeline(channels)
configs.Config.steps(channels)
configs.Config.training_subset(windows, index)
configs.NetworkConfig(*, epochs, batch_size, draws, patience, patience_on, time_budget, keep,
    refit_epochs, init_from, head_epochs, keep_classes, optimizer, schedule, learning_rate,
    step_epochs, momentum, final_momentum, momentum_epochs, weight_decay, max_norm, dropout,
    overrides_dropout, label_smoothing, class_weighting, rotation, scaling, jitter, time_warp)
configs.NetworkConfig.augmentation()
configs.NetworkConfig.epochs_for(windows)
configs.NetworkConfig.network(classes)
core.Learner(module, optimizer, loss, axis_name)
core.Learner.init(key, x, variables)
core.Learner.step(state, x, y)
core.Learner.logits(state, x)
core.State(trained, frozen, statistics, optimizer, clock, key, settings, fitted)
core.State.variables()
core.pretrain(module, key, x, optimizer, *, epochs, batch_size, noise, sparsity, sparsity_weight)
core.reconstruction_loss(encoder, decoder, linear, clean, kept)
core.sparsity_penalty(target, mean_activation)
data.Sensor(times, values, breaks)
data.Sensor.rate_hz()
data.Sensor.duration_s()
data.Sensor.median_norm()
data.Sensor.distinct()
data.Span(start, end, label)
data.Split(train, validation, test, unlabelled, warnings)
data.Split.thinned(y, windows, labels, seed)
data.split_windows(windows, protocol, fold, folds, test, validation, with_test, *, test_recordings,
    overlap)
metrics.score(y, predicted, subjects, labels)
models.FRDCNN(classes, modules, dropout, global_pool)
models.FRDCNN.__call__(x, train)
models.CompactNet(classes, maps, filters, strides, hidden, dropout, channel_dropout)
models.CompactNet.__call__(x, train, features)
models.DeepConvLSTM(classes, maps, filter, units, dropout)
models.DeepConvLSTM.__call__(x, train)
models.IgnatovNet(classes, maps, filter, pool, hidden, activation, dropout, partial_pool, layers,
    dense_layers)
models.IgnatovNet.__call__(x, train, features)
models.PerceptionNet(classes, maps, filter, fusion, head, hidden, dropout)
models.PerceptionNet.__call__(x, train)
models.RecurrentNet(classes, units, bidirectional)
models.RecurrentNet.__call__(x, train)
models.RonaoConvNet(classes, maps, filter, pool, hidden, padding, dropout)
models.RonaoConvNet.__call__(x, train)
models.StackedEncoder(classes, hidden, mlp)
models.StackedEncoder.__call__(x, train)
signal.PCA(components)
signal.ZCA(epsilon, rescale)
signal.AccelerationInG()
signal.AlongGravity()
signal.BasicFeatures(alone)
signal.BodyBesideTotal()
signal.Centre(kind)
signal.CorrelationSelection()
signal.Flatten()
signal.GuFeatures(groups)
signal.InterleaveFFT(exponent, z_scored)
signal.NormaliseWindow()
signal.Orientation()
signal.Pipeline(steps, channels, rate_hz)
signal.Pipeline.host_steps()
signal.Pipeline.fit(x, y, index)
signal.Pipeline.on_host(fitted, x)
signal.Pipeline.in_graph(fitted, signals)
signal.Pipeline.transform(fitted, x, index)
signal.Select(channels)
signal.SensorVector(motion_hz, baro_hz, spectrum, baro_spectrum)
signal.ShapeAndLevel()
signal.SignalBank(cutoff_hz)
signal.Signals(x, channels, rate_hz, features, others)
signal.Signals.xp()
signal.Signals.replace()
signal.Signals.columns(index)
signal.Standardize(target)
signal.Step()
signal.Step.fit(signals, y)
signal.Step.apply(signals, fitted)
signal.Step.to_dict()
signal.Step.from_dict(stored, expected)
signal.UnitRange()
signal.WithoutGravity()
models.layers.LSTM(units, last_only)
models.layers.LSTM.__call__(x)
models.layers.BatchNormRelu(axis, momentum)
models.layers.BatchNormRelu.__call__(x, train)
models.layers.Conv(features, size, padding, stride, pool, rows, activation, use_bias, kernel_init,
    bias_init, partial_pool)
models.layers.Conv.__call__(x)
models.layers.Dropout(rate)
models.layers.Dropout.__call__(x, train)
models.layers.SparseGradientDense(features, kernel_init, bias_init)
models.layers.SparseGradientDense.__call__(x)
models.layers.flatten(x)
models.layers.symmetric_uniform(limit)
models.layers.time_major(x)
signal.augment.Augmentation(rotation, scaling, jitter, time_warp)
signal.augment.Augmentation.__call__(key, x, channels)
signal.augment.jitter(key, x, level)
signal.augment.rotate(key, x, channels, degrees)
signal.augment.scale(key, x, channels, spread)
signal.augment.warp(key, x, strength)
"""


def missing(name, arguments):
    """What is no longer there of one entry."""
    try:
        value = operator.attrgetter(name)(harjax)
    except AttributeError:
        return [name]
    if not arguments:
        return []
    parameters = dict(inspect.signature(value).parameters)
    parameters.pop("self", None)
    by_position = [key for key, p in parameters.items() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    released_by_position = re.findall(r"\w+", arguments.partition("*")[0])
    lost = [f"{name}({key}=)" for key in re.findall(r"\w+", arguments) if key not in parameters]
    if by_position[: len(released_by_position)] != released_by_position:
        lost.append(f"the order of {name}'s arguments")
    return lost


@pytest.mark.parametrize("release", [FIRST_RELEASE, SECOND_RELEASE], ids=["first", "second"])
def test_released_names_and_arguments_still_exist(release):
    entries = re.findall(r"([\w.]+)\((.*?)\)", release, re.DOTALL)
    assert len(entries) == release.count("(")
    assert not [lost for name, arguments in entries for lost in missing(name, arguments)]


def test_a_lost_name_argument_or_position_is_found():
    assert missing("gone", "") == ["gone"]
    assert missing("export", "run, out, *, gone") == ["export(gone=)"]
    assert missing("export", "out, run") == ["the order of export's arguments"]


def test_the_package_declares_its_types():
    assert resources.files(harjax).joinpath("py.typed").is_file()
