# Four threads take numbers from a queue, and the output shows who took which.
queue = Queue.new(1..200).close
log = []
workers = %w[a b c d].map do |name|
  Thread.new do
    while (number = queue.pop)
      log << "#{name}#{number * rand(10)}"
      Thread.pass
    end
  end
end
workers.each(&:join)
puts log.join(" ")
