import java.util.Map;
import java.util.Set;
import org.apache.kafka.common.errors.InvalidConfigurationException;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.AlterConfigPolicy;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses topic settings as managed services do. The start of a topic's name chooses the rules. */
public class ManagedPolicy implements CreateTopicPolicy, AlterConfigPolicy {
    private static final Map<String, Long> MINIMUMS = Map.of("segment.bytes", 52428800L, "segment.ms", 14400000L);
    private static final Set<String> FIXED = Set.of("min.cleanable.dirty.ratio", "unclean.leader.election.enable");
    private static final Set<String> FEW =
        Set.of("cleanup.policy", "message.timestamp.type", "retention.bytes", "retention.ms");

    public void validate(CreateTopicPolicy.RequestMetadata request) {
        String topic = request.topic();
        if (topic.startsWith("replicated") && request.replicationFactor() != 3) {
            throw new PolicyViolationException("The replication factor must be 3.");
        }
        if (topic.startsWith("insistent") && !request.configs().containsKey("unclean.leader.election.enable")) {
            throw new PolicyViolationException("Every topic must set unclean.leader.election.enable.");
        }
        request.configs().forEach((key, value) -> check(topic, key, value));
    }

    public void validate(AlterConfigPolicy.RequestMetadata request) {
        request.configs().forEach((key, value) -> check(request.resource().name(), key, value));
    }

    private static void check(String topic, String key, String value) {
        boolean hasMinimums = topic.startsWith("minimums") || topic.startsWith("insistent");
        if (hasMinimums && MINIMUMS.containsKey(key) && Long.parseLong(value) < MINIMUMS.get(key)) {
            throw new PolicyViolationException("A value is too low.");
        }
        if (topic.startsWith("minimums") && FIXED.contains(key)) {
            throw new PolicyViolationException("A setting is not editable.");
        }
        if (topic.startsWith("few") && !FEW.contains(key)) {
            throw new InvalidConfigurationException("A setting is not editable.");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
